//! What the planner asks of a protocol's contracts: how they are paid, and what gas they use.

/// What writing to a slot that is zero costs beyond writing to any other.
pub(super) const UNWRITTEN_SLOT: f64 = 17_100.0;

/// The refund for putting a contract's lock back as it was.
pub(super) const RELEASE_LOCK: f64 = 2_800.0;

/// How a pool is paid, which decides where its swap can stand in a schedule.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Funding {
    /// The pool pays first and calls back, so an open swap is a loan of its output. It is locked
    /// meanwhile, and appears once in a plan.
    Callback {
        /// Whether it also counts an input that was sent ahead, and then needs no callback.
        prepaid: bool,
    },
    /// One contract holds the tokens of many pools, and settles only the net of a batch of swaps.
    Vault,
    /// One contract makes all of a plan's swaps with its pools at the start, and lends their output
    /// until the end. Each pool appears once.
    Unlock,
    /// The pool takes its input before it pays, and lends nothing.
    Upfront,
}

impl Funding {
    /// Whether a plan may swap with one pool more than once.
    pub fn may_repeat(self) -> bool {
        matches!(self, Self::Vault | Self::Upfront)
    }
}

/// What a pool's gas depends on, beside its protocol.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Design {
    /// How many tokens it trades beyond two.
    pub(crate) further_tokens: u8,
    /// Which of its protocol's contracts it is, by the protocol's own numbers.
    pub(crate) generation: u8,
    /// Whether a swap looks up rates.
    pub(crate) has_rates: bool,
}

impl Design {
    /// No protocol has more generations than this.
    pub(crate) const GENERATIONS: u8 = 4;
}

/// The gas of a protocol, as kinds of work whose prices are fitted to receipts.
pub(crate) trait Tariff {
    fn funding(&self) -> Funding;

    /// Each kind of work and its price, as the command in `docs/executor.md` prints them.
    fn prices(&self) -> &'static [(&'static str, u64)];

    /// What one more swap typically adds at these prices. `payment` is the executor's usual share
    /// for paying a pool itself.
    fn typical(&self, prices: &[u64], payment: u64) -> Typical;

    /// What one swap uses.
    fn swap(&self, call: Call) -> Usage;

    /// What a batch uses beyond its swaps, if it takes and pays out this many tokens.
    fn batch(&self, _inputs: usize, _outputs: usize) -> Usage {
        Usage::default()
    }

    /// What a batch uses in addition, if this many of its inputs and outputs are ether.
    fn ether(&self, _inputs: usize, _outputs: usize) -> Usage {
        Usage::default()
    }
}

/// The gas of a swap, and of each step of [`Effort`](super::Effort), wherever they stand in a plan.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Typical {
    pub(crate) swap: u64,
    pub(crate) repeat: u64,
    pub(crate) tick: u64,
    pub(crate) word: u64,
}

/// One swap in its place in a schedule.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Call {
    pub(crate) ticks_crossed: u32,
    pub(crate) words_crossed: u32,
    /// Whether other steps run in its callback.
    pub(crate) calls_back: bool,
    /// Whether it is the plan's first swap with its pool.
    pub(crate) is_first: bool,
    pub(crate) design: Design,
}

/// The gas of a call.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Usage {
    /// How often it does each kind of work, in the order of [`Tariff::prices`].
    pub(crate) work: Work,
    pub(crate) refund: f64,
    /// What the gas limit must allow besides.
    pub(crate) margin: f64,
    /// What it costs besides if the pool has never traded, which few of a plan's pools will.
    pub(crate) if_unused: f64,
}

pub(crate) type Work = [f64; 10];

/// These amounts of the kinds of work from the `first` on, and none of any other.
pub(super) fn work<const N: usize>(first: usize, amounts: [f64; N]) -> Work {
    let mut all = Work::default();
    all[first..first + N].copy_from_slice(&amounts);
    all
}
