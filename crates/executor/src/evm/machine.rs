//! revm over the cached state, in the environment of the block after the head.

use alloy::primitives::map::AddressMap;
use alloy::primitives::{Address, Bytes, TxKind, U256, address};
use alloy::sol_types::SolCall;
use revm::context::result::ExecutionResult;
use revm::context::{BlockEnv, CfgEnv, TxEnv};
use revm::primitives::hardfork::SpecId;
use revm::state::{AccountInfo, Bytecode, EvmState};
use revm::{Context, ExecuteEvm, InspectEvm, Inspector, MainBuilder, MainContext, SystemCallEvm};
use tokio_util::sync::CancellationToken;
use walras_ingest::Node;

use super::hardfork::Hardfork;
use super::head::Head;
use super::key::{Field, Key};
use super::overlay::{EvmContext, Overlay, Prelude, Writes, writes};
use super::shared::SharedState;
use super::state::StateCache;
use crate::budget::Budget;
use crate::erc20;
use crate::error::Error;
use crate::transaction::Transaction;

/// Calls the getters. No key is known for it.
const VIEWER: Address = address!("0x57a1a5b01d7c3e9f4a6d82c5e0b3971f6c48da2e");

/// The sender's ether in simulation, where it is not the real one: enough for any gas.
pub(crate) const SENDER_BALANCE: U256 = U256::from_limbs([0, 1 << 40, 0, 0]);

/// The most waits for the node in one simulation, and the most values read in each wait. Even a run
/// with an empty cache, on a node that cannot read in bulk, needs far fewer.
const MOST_WAITS: Budget = Budget { base: 64, per_swap: 8 };
const MOST_READS_AT_ONCE: Budget = Budget { base: 256, per_swap: 48 };

/// Runs transactions and calls. None of them changes the state.
#[derive(Debug)]
pub(crate) struct Evm {
    pub(crate) state: StateCache,
    /// Accounts that exist only in simulation. Their storage is empty.
    pub(super) stand_ins: AddressMap<AccountInfo>,
    /// What a transaction ahead of ours has changed.
    pub(super) prelude: Prelude,
    /// The ether that the sender really holds. Without it, a rich stand-in sends.
    pub(crate) sender_balance: Option<U256>,
    hardfork: Hardfork,
    pub(super) rules: CfgEnv,
    pub(super) block: BlockEnv,
}

impl Evm {
    /// `placed` is code that the chain lacks, with its address.
    pub(crate) fn new(node: &Node, hardfork: Hardfork, placed: Option<(Address, Bytes)>) -> Self {
        let contract = |(at, code)| (at, AccountInfo::from_bytecode(Bytecode::new_legacy(code)));
        let stand_ins = placed.map(contract).into_iter().chain([(VIEWER, AccountInfo::default())]);
        Self {
            state: StateCache::new(node.clone()),
            stand_ins: stand_ins.collect(),
            prelude: Prelude::default(),
            sender_balance: None,
            hardfork,
            rules: CfgEnv::new().with_chain_id(node.chain_id()),
            block: BlockEnv::default(),
        }
    }

    pub(crate) fn share(&mut self, shared: SharedState) {
        self.state.shared = Some(shared);
    }

    pub(crate) fn build_on(&mut self, head: &Head, cancel: CancellationToken) {
        self.prelude = Prelude::default();
        let spec = match self.hardfork.after(head, self.rules.chain_id) {
            Hardfork::Cancun => SpecId::CANCUN,
            Hardfork::Prague => SpecId::PRAGUE,
            Hardfork::Osaka | Hardfork::Auto => SpecId::OSAKA,
            Hardfork::Amsterdam => SpecId::AMSTERDAM,
        };
        self.rules = CfgEnv::new_with_spec(spec).with_chain_id(self.rules.chain_id);
        // No contract can see the sender's nonce.
        self.rules.disable_nonce_check = true;
        self.block = BlockEnv {
            number: U256::from(head.next_number()),
            timestamp: U256::from(head.next_timestamp()),
            basefee: head.next_base_fee,
            gas_limit: head.gas_limit,
            beneficiary: head.fee_recipient,
            prevrandao: Some(head.hash),
            slot_num: head.slot.saturating_add(1),
            ..BlockEnv::default()
        };
        self.state.move_to(head.number, head.hash, cancel);
    }

    pub(crate) fn is_stand_in(&self, address: &Address) -> bool {
        self.stand_ins.contains_key(address)
    }

    /// Repeats `work` until the node has confirmed every value that it read. Gives `None` if that
    /// takes more waits than a plan of this many `swaps` is allowed.
    pub(crate) fn consistently<T>(
        &mut self,
        swaps: usize,
        mut work: impl FnMut(&mut Self) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        for _ in 0..MOST_WAITS.for_swaps(swaps) {
            // A wrong guess can cause an error too, so an error counts only once the guesses hold.
            let result = work(self);
            if self.state.confirm_guesses(MOST_READS_AT_ONCE.for_swaps(swaps))? {
                return result.map(Some);
            }
        }
        Ok(None)
    }

    /// Runs a transaction under an inspector.
    pub(crate) fn transact<I: for<'a> Inspector<EvmContext<'a>>>(
        &mut self,
        transaction: &Transaction,
        inspector: &mut I,
    ) -> Result<(ExecutionResult, Writes), Error> {
        let Transaction { from, to, ref data, gas, priority_fee } = *transaction;
        let gas_price = u128::from(self.block.basefee).saturating_add(priority_fee);
        let sender = match self.sender_balance {
            // Whether the key can pay is for the submitter to say.
            Some(balance) => {
                let balance = balance.max(U256::from(gas) * U256::from(gas_price));
                AccountInfo { balance, ..self.state.account(from).unwrap_or_default() }
            }
            None => AccountInfo::from_balance(SENDER_BALANCE),
        };
        let transaction = TxEnv {
            caller: from,
            kind: TxKind::Call(to),
            data: data.clone(),
            gas_limit: gas,
            gas_price,
            chain_id: Some(self.rules.chain_id),
            ..TxEnv::default()
        };
        let none = Writes::default();
        let mut context = self.context(&none);
        context.journaled_state.database.sender = Some((from, sender));
        let done = context.build_mainnet_with_inspector(inspector).inspect_tx(transaction)?;
        self.read_creators_nonces(&done.state, from);
        Ok((done.result, writes(&done.state).collect()))
    }

    /// A nonce decides the address of a new contract, so it is read for accounts that created one.
    pub(super) fn read_creators_nonces(&mut self, after: &EvmState, sender: Address) {
        for (&address, account) in after {
            let has_created = account.info.nonce != account.original_info().nonce;
            if has_created && address != sender && !account.is_created() {
                self.state.read(Key::Field(address, Field::Nonce));
            }
        }
    }

    /// Calls `to` as any account, contracts included. Gives the output and the storage afterwards,
    /// or nothing if the call fails.
    pub(crate) fn call(
        &mut self,
        after: &Writes,
        from: Address,
        to: Address,
        call: &impl SolCall,
    ) -> Result<Option<(Bytes, Writes)>, Error> {
        let mut evm = self.context(after).build_mainnet();
        let done = evm.system_call_with_caller(from, to, call.abi_encode().into())?;
        let ExecutionResult::Success { output, .. } = done.result else { return Ok(None) };
        Ok(Some((output.into_data(), writes(&done.state).collect())))
    }

    /// What a getter returns, or nothing if it fails or returns something else.
    pub(crate) fn view<C: SolCall>(
        &mut self,
        after: &Writes,
        to: Address,
        call: &C,
    ) -> Result<Option<C::Return>, Error> {
        let answer = self.call(after, VIEWER, to, call)?;
        Ok(answer.and_then(|(output, _)| C::abi_decode_returns(&output).ok()))
    }

    pub(crate) fn balance(
        &mut self,
        after: &Writes,
        token: Address,
        owner: Address,
    ) -> Result<Option<U256>, Error> {
        self.view(after, token, &erc20::balanceOfCall { owner })
    }

    /// Asks a token for a balance with little gas, and says whether it had to guess at anything.
    pub(crate) fn peek_balance(&mut self, token: Address, owner: Address, gas: u64) -> bool {
        let (before, none) = (self.state.unsure_reads, Writes::default());
        let call = TxEnv {
            caller: VIEWER,
            kind: TxKind::Call(token),
            data: erc20::balanceOfCall { owner }.abi_encode().into(),
            gas_limit: gas,
            chain_id: Some(self.rules.chain_id),
            ..TxEnv::default()
        };
        let mut context = self.context(&none);
        (context.block.basefee, context.block.beneficiary) = (0, VIEWER);
        _ = context.build_mainnet().transact(call);
        self.state.unsure_reads > before
    }

    pub(super) fn context<'a>(&'a mut self, writes: &'a Writes) -> EvmContext<'a> {
        Context::mainnet().with_cfg(self.rules.clone()).with_block(self.block.clone()).with_db(
            Overlay {
                state: &mut self.state,
                stand_ins: &self.stand_ins,
                prelude: &self.prelude,
                sender: None,
                writes,
            },
        )
    }
}
