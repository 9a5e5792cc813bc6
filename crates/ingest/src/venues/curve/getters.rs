//! Reads a Curve pool. The contracts each differ a little, so a new pool's design is found by trial.

use alloy::primitives::{Address, U256, address};
use alloy::sol;
use futures::future::{OptionFuture, join, join_all, join3, join5};
use serde::{Deserialize, Serialize};
use walras_pools::{CurveStable, CurveVariant};

use crate::read::Calls;
use crate::venues::adapter::ReadContext;

const MAX_COINS: usize = 8;

/// What a classic pool lists in the place of ether.
pub(super) const ETHER: Address = address!("eeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeee");

/// The shares of a balance, as divisors, that a new pool is asked to quote.
const PROBES: [u128; 3] = [7, 1013, 1_000_003];

sol! {
    function N_COINS() returns (uint8);
    function coins(uint256 coin) returns (address);
    function balances(uint256 coin) returns (uint128);
    function stored_rates() returns (uint128[]);
    function fee() returns (uint64);
    function admin_fee() returns (uint64);
    function offpeg_fee_multiplier() returns (uint64);
    function A() returns (uint64);
    function A_precise() returns (uint64);
    function initial_A() returns (uint64);
    function future_A() returns (uint64);
    function initial_A_time() returns (uint64);
    function future_A_time() returns (uint64);
    function get_dy(int128 from, int128 to, uint256 amount) returns (uint256);
    function decimals() returns (uint8);
}

/// The sUSD pool takes a coin's index as an `int128`.
mod signed {
    alloy::sol! {
        function coins(int128 coin) returns (address);
        function balances(int128 coin) returns (uint128);
    }
}

/// What never changes of a pool, and says which getters it has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Design {
    coins: usize,
    variant: CurveVariant,
    a_precision: u64,
    /// Those of a classic pool's coins. An NG pool tells its rates.
    decimals: Option<[u8; MAX_COINS]>,
    floating: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Getters<'a> {
    pub(super) context: ReadContext<'a>,
    pub(super) pool: Address,
}

impl Design {
    pub(super) fn of(state: &CurveStable) -> Option<Self> {
        let mut decimals = [0; MAX_COINS];
        for (decimals, rate) in decimals.iter_mut().zip(&state.rates) {
            *decimals = 36_u8.saturating_sub(rate.checked_ilog10()? as u8);
        }
        Some(Self {
            coins: state.rates.len(),
            variant: state.variant,
            a_precision: state.a_precision,
            decimals: state.offpeg_fee_multiplier.is_none().then_some(decimals),
            floating: state.floating,
        })
    }
}

impl Getters<'_> {
    /// The pool's coins, and as much of its design as the getters for those show. `is_steady` says
    /// that an NG pool has only plain coins, which have no oracle and do not rebase.
    pub(super) async fn outline(self, is_steady: bool) -> Option<(Vec<Address>, Design)> {
        let Self { context: ReadContext { calls, .. }, pool } = self;
        let (count, offpeg) =
            join(calls.get(pool, N_COINSCall {}), calls.get(pool, offpeg_fee_multiplierCall {}))
                .await;
        let mut design = Design {
            coins: MAX_COINS,
            variant: CurveVariant::Plain,
            a_precision: 100,
            decimals: None,
            floating: true,
        };
        match count.zip(offpeg) {
            Some((count, _)) => {
                (design.coins, design.floating) = (MAX_COINS.min(count.into()), !is_steady)
            }
            None => design.decimals = Some([0; MAX_COINS]),
        }
        let mut coins = self.coins(design).await;
        if coins.is_empty() {
            design.variant = CurveVariant::Susd;
            coins = self.coins(design).await;
        }
        design.coins = coins.len();
        (coins.len() >= 2).then_some((coins, design))
    }

    /// The state of a pool that is new to us, if our quotes agree with its own.
    pub(super) async fn verified(
        self,
        coins: &[Address],
        mut design: Design,
    ) -> Option<CurveStable> {
        use CurveVariant::*;
        let Self { context: ReadContext { calls, .. }, pool } = self;
        if let Some(decimals) = &mut design.decimals {
            let of_coins = join_all(coins.iter().map(|&coin| calls.get(coin, decimalsCall {})));
            let (found, precise) = join(of_coins, calls.get(pool, A_preciseCall {})).await;
            for (own, found) in decimals.iter_mut().zip(found) {
                *own = found?;
            }
            design.a_precision = if precise.is_some() { 100 } else { 1 };
        }
        let (_, mut state, mut now) = self.state(design).await?;
        let sizes = (0..coins.len()).flat_map(|from| PROBES.map(|share| (from, share)));
        let probes: Vec<_> = sizes
            .map(|(from, share)| (from, U256::from(state.balances[from] / share + 1)))
            .collect();
        let answers =
            join_all(probes.iter().map(|&(from, amount)| self.get_dy(design, from, amount))).await;

        let variants: &[_] = match design.variant {
            Susd => &[Susd],
            // Its `get_dy` runs in another contract, which may be missing and has its own rounding.
            _ if design.decimals.is_none() => &[Plain, Ng],
            _ if design.a_precision == 1 => &[ThreePool, Plain],
            _ => &[Plain, ThreePool],
        };
        let is_mute = design.decimals.is_none() && answers.iter().all(Option::is_none);
        let variant = *variants.iter().find(|&&variant| {
            now.variant = variant;
            let agrees = |(&(from, amount), &answer)| agrees(&now, from, amount, answer);
            is_mute || probes.iter().zip(&answers).all(agrees)
        })?;
        state.variant = if design.decimals.is_none() { Plain } else { variant };
        Some(state)
    }

    /// The coins and the state of a pool of this design, in one round of calls. A classic pool must
    /// still agree with one quote.
    pub(super) async fn again(self, design: Design) -> Option<(Vec<Address>, CurveStable)> {
        let whole = design
            .decimals
            .and_then(|decimals| U256::from(10).checked_pow(U256::from(decimals[0])));
        let quote = OptionFuture::from(whole.map(|amount| self.get_dy(design, 0, amount)));
        let (read, answer) = join(self.state(design), quote).await;
        let (coins, state, now) = read?;
        let is_same =
            whole.zip(answer).is_none_or(|(amount, answer)| agrees(&now, 0, amount, answer));
        is_same.then_some((coins, state))
    }

    /// Its coins, its state in the next block, and its state at the time that the node has used.
    async fn state(self, design: Design) -> Option<(Vec<Address>, CurveStable, CurveStable)> {
        let Self { context: ReadContext { calls, .. }, pool } = self;
        let of_ng = async {
            match design.decimals {
                Some(decimals) => {
                    let rate =
                        |&decimals: &u8| 10_u128.checked_pow(36_u32.checked_sub(decimals.into())?);
                    Some((
                        decimals.iter().take(design.coins).map(rate).collect::<Option<_>>()?,
                        None,
                    ))
                }
                None => {
                    let (rates, offpeg) = join(
                        calls.get(pool, stored_ratesCall {}),
                        calls.get(pool, offpeg_fee_multiplierCall {}),
                    )
                    .await;
                    Some((rates?, Some(offpeg?)))
                }
            }
        };
        let fees = join(calls.get(pool, feeCall {}), calls.get(pool, admin_feeCall {}));
        let (coins, balances, of_ng, (fee, admin_fee), amplifications) = join5(
            self.coins(design),
            self.balances(design),
            of_ng,
            fees,
            self.amplifications(design),
        )
        .await;
        let ((rates, offpeg), ([next, now], ramping)) = (of_ng?, amplifications?);
        let mut state = CurveStable::new(balances?, rates, next, fee?);
        (state.a_precision, state.admin_fee_1e10) = (design.a_precision, admin_fee?);
        (state.offpeg_fee_multiplier, state.variant) = (offpeg, design.variant);
        (state.ramping, state.floating) = (ramping, design.floating);
        let mut at_call = state.clone();
        at_call.amplification = now;
        (coins.len() == design.coins && state.rates.len() == design.coins)
            .then_some((coins, state, at_call))
    }

    /// As many as it answers for.
    async fn coins(self, design: Design) -> Vec<Address> {
        let Self { context: ReadContext { calls, .. }, pool } = self;
        let coin = |coin: usize| async move {
            match design.variant {
                CurveVariant::Susd => {
                    calls.get(pool, signed::coinsCall { coin: coin as i128 }).await
                }
                _ => calls.get(pool, coinsCall { coin: U256::from(coin) }).await,
            }
        };
        let coins = join_all((0..design.coins.min(MAX_COINS)).map(coin)).await;
        coins.into_iter().map_while(|coin| coin.filter(|coin| !coin.is_zero())).collect()
    }

    async fn balances(self, design: Design) -> Option<Vec<u128>> {
        let Self { context: ReadContext { calls, .. }, pool } = self;
        let coins = 0..design.coins.min(MAX_COINS);
        match design.variant {
            CurveVariant::Susd => {
                calls
                    .all(
                        pool,
                        coins.map(|coin| signed::balancesCall { coin: coin as i128 }).collect(),
                    )
                    .await
            }
            _ => {
                calls
                    .all(pool, coins.map(|coin| balancesCall { coin: U256::from(coin) }).collect())
                    .await
            }
        }
    }

    /// `A` in the next block and as the pool answers now, and whether it is still moving then. Not every
    /// node can be told the time, so the first is worked out from the ramp.
    async fn amplifications(self, design: Design) -> Option<([u64; 2], bool)> {
        let Self { context: ReadContext { calls, next_time, .. }, pool } = self;
        let now = async {
            match design.a_precision {
                1 => calls.get(pool, ACall {}).await,
                _ => calls.get(pool, A_preciseCall {}).await,
            }
        };
        if design.variant == CurveVariant::Susd {
            return Some(([now.await?; 2], false));
        }
        let values = join(calls.get(pool, initial_ACall {}), calls.get(pool, future_ACall {}));
        let times =
            join(calls.get(pool, initial_A_timeCall {}), calls.get(pool, future_A_timeCall {}));
        let (now, (from, to), (start, end)) = join3(now, values, times).await;
        let (from, to, start, end) = (from?, to?, start?, end?);
        if next_time >= end {
            return Some(([to, now?], false));
        }
        let moved = u128::from(from.abs_diff(to)) * u128::from(next_time.checked_sub(start)?)
            / u128::from(end - start);
        Some(([if to > from { from + moved as u64 } else { from - moved as u64 }, now?], true))
    }

    /// Its own quote for the coin after `from`.
    async fn get_dy(self, design: Design, from: usize, amount: U256) -> Option<U256> {
        let to = (from + 1).checked_rem(design.coins)?;
        self.context
            .calls
            .get(self.pool, get_dyCall { from: from as i128, to: to as i128, amount })
            .await
    }
}

/// Whether the pool's answer is ours. An empty pool has none, and cannot be traded either.
fn agrees(state: &CurveStable, from: usize, amount: U256, answer: Option<U256>) -> bool {
    let to = (from + 1).checked_rem(state.rates.len());
    state.balances.contains(&0)
        || to.is_some_and(|to| state.get_dy(from, to, amount).ok() == answer)
}

/// Whether a contract answers as a StableSwap pool does.
pub(super) async fn is_pool(calls: &Calls, pool: Address) -> bool {
    let (amplification, share) =
        join(calls.get(pool, ACall {}), calls.get(pool, admin_feeCall {})).await;
    amplification.and(share).is_some()
}
