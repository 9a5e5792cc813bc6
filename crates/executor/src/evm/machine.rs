//! revm over the cached state, in the environment of the block after the head.

use alloy::primitives::map::HashMap;
use alloy::primitives::{Address, B256, Bytes, TxKind, U256, address};
use alloy::sol_types::SolCall;
use revm::context::result::{EVMError, ExecutionResult};
use revm::context::{BlockEnv, CfgEnv, TxEnv};
use revm::database_interface::DBErrorMarker;
use revm::handler::MainnetContext;
use revm::primitives::hardfork::SpecId;
use revm::state::{AccountInfo, Bytecode, EvmState};
use revm::{
    Context, Database, ExecuteEvm, InspectEvm, Inspector, MainBuilder, MainContext, SystemCallEvm,
};

use super::hardfork::Hardfork;
use super::head::Head;
use super::state::StateCache;
use crate::erc20;
use crate::error::Error;
use crate::transaction::Transaction;

/// Stands in for the next block's builder, whom nobody knows yet. No key is known for it.
pub(crate) const BUILDER: Address = address!("0x57a1a5b01d7c3e9f4a6d82c5e0b3971f6c48da2e");

/// Storage as a transaction has changed it, laid over the state at the head.
pub(crate) type Writes = HashMap<(Address, U256), U256>;

/// What an inspector of [`Evm::inspect`] sees.
pub(crate) type EvmContext<'a> = MainnetContext<Overlay<'a>>;

/// Runs transactions and calls. None of them changes the state.
#[derive(Debug)]
pub(crate) struct Evm {
    pub(crate) state: StateCache,
    rules: CfgEnv,
    block: BlockEnv,
}

impl Evm {
    pub(crate) fn new(state: StateCache, chain_id: u64, hardfork: Hardfork) -> Self {
        let spec = match hardfork {
            Hardfork::Cancun => SpecId::CANCUN,
            Hardfork::Prague => SpecId::PRAGUE,
            Hardfork::Osaka => SpecId::OSAKA,
            Hardfork::Amsterdam => SpecId::AMSTERDAM,
        };
        let rules = CfgEnv::new_with_spec(spec).with_chain_id(chain_id);
        Self { state, rules, block: BlockEnv::default() }
    }

    pub(crate) fn build_on(&mut self, head: &Head) {
        self.block = BlockEnv {
            number: U256::from(head.next_number()),
            timestamp: U256::from(head.next_timestamp()),
            basefee: head.next_base_fee,
            gas_limit: head.gas_limit,
            beneficiary: BUILDER,
            prevrandao: Some(head.hash),
            ..BlockEnv::default()
        };
    }

    /// Repeats `work` until all that it has read is known to be the state at the head.
    pub(crate) fn consistently<T>(
        &mut self,
        mut work: impl FnMut(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        loop {
            let result = work(self)?;
            if self.state.confirm_guesses()? {
                return Ok(result);
            }
        }
    }

    pub(crate) fn transact(
        &mut self,
        transaction: &Transaction,
    ) -> Result<(ExecutionResult, Writes), Error> {
        let transaction = self.price(transaction);
        let done = self.context(&Writes::default()).build_mainnet().transact(transaction)?;
        Ok((done.result, writes(&done.state).collect()))
    }

    /// Runs a transaction for what `inspector` learns of it.
    pub(crate) fn inspect<I: for<'a> Inspector<EvmContext<'a>>>(
        &mut self,
        transaction: &Transaction,
        inspector: &mut I,
    ) -> Result<(), Error> {
        let (transaction, none) = (self.price(transaction), Writes::default());
        self.context(&none).build_mainnet_with_inspector(inspector).inspect_tx(transaction)?;
        Ok(())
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
        let answer = self.call(after, BUILDER, to, call)?;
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

    fn context<'a>(&'a mut self, writes: &'a Writes) -> EvmContext<'a> {
        Context::mainnet()
            .with_cfg(self.rules.clone())
            .with_block(self.block.clone())
            .with_db(Overlay { state: &mut self.state, writes })
    }

    fn price(&self, transaction: &Transaction) -> TxEnv {
        TxEnv {
            caller: transaction.from,
            kind: TxKind::Call(transaction.to),
            data: transaction.data.clone(),
            gas_limit: transaction.gas,
            // Some honeypots behave only when gas is free, as it is in a naive simulation.
            gas_price: self.block.basefee.into(),
            chain_id: Some(self.rules.chain_id),
            ..TxEnv::default()
        }
    }
}

/// The storage that a transaction has changed so far.
pub(crate) fn writes(state: &EvmState) -> impl Iterator<Item = ((Address, U256), U256)> {
    state.iter().flat_map(|(&address, account)| {
        let slots = account.changed_storage_slots();
        slots.map(move |(&slot, value)| ((address, slot), value.present_value))
    })
}

#[derive(Debug)]
pub(crate) struct Overlay<'a> {
    state: &'a mut StateCache,
    writes: &'a Writes,
}

impl Database for Overlay<'_> {
    type Error = Error;

    fn basic(&mut self, address: Address) -> Result<Option<AccountInfo>, Error> {
        let account = self.state.account(address)?;
        Ok(account.exists().then_some(account))
    }

    fn code_by_hash(&mut self, hash: B256) -> Result<Bytecode, Error> {
        Err(Error::Evm(format!("asked for code {hash}, though every account comes with its own")))
    }

    fn storage(&mut self, address: Address, slot: U256) -> Result<U256, Error> {
        match self.writes.get(&(address, slot)) {
            Some(&value) => Ok(value),
            None => self.state.storage(address, slot),
        }
    }

    fn block_hash(&mut self, number: u64) -> Result<B256, Error> {
        self.state.block_hash(number)
    }
}

impl DBErrorMarker for Error {}

impl From<EVMError<Error>> for Error {
    fn from(error: EVMError<Error>) -> Self {
        match error {
            EVMError::Database(error) => error,
            other => Self::Evm(other.to_string()),
        }
    }
}
