//! The private chain: starting it, and mining its blocks.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use alloy::eips::BlockId;
use alloy::primitives::{Address, B256, U64, U256, address};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::client::RpcClient;
use alloy::rpc::json_rpc::RpcSend;
use alloy::signers::local::PrivateKeySigner;
use alloy::sol_types::SolCall;
use alloy::transports::http::reqwest;
use serde_json::Value;
use tokio::sync::RwLock;
use walras_anvil::{Anvil, Error, Result};
use walras_pools::{Market, Token};

use crate::abi::call_to;
use crate::deployments::{Deployments, embedded};
use crate::protocols::Protocols;
use crate::venues::DeployedVenue;

const MULTICALL: &str = include_str!("../contracts/bytecode/Multicall.runtime.hex");
const MULTICALL_ADDRESS: Address = address!("0xca11bde05977b3631167028862be2a173976ca11");
const IPC_NAME: &str = "anvil.ipc";

pub(crate) const CHAIN_ID: u64 = 31337;
pub(crate) const BLOCK_SECONDS: u64 = 12;
pub(crate) const DEFAULT_BASE_FEE: u64 = 100_000_000;

/// Who sends a transaction, which decides its place in the block. These are the last two of
/// anvil's own accounts; the others are left to the user.
#[derive(Clone, Copy)]
pub(crate) enum Sender {
    /// Outbids everyone.
    First,
    /// Pays only the base fee.
    Last,
}

impl Sender {
    pub(crate) fn address(self) -> Address {
        match self {
            Self::First => address!("0x23618e81e3f5cdf7f54c3d65f7fbc0abf5b21e8f"),
            Self::Last => address!("0xa0ee7a142d267c1f36714e4a8f75612f20a79720"),
        }
    }
}

/// A private chain that holds WETH and the venues' factories.
///
/// Blocks are mined only on request, and their timestamps are 12 seconds apart.
#[derive(Debug)]
pub struct Chain {
    provider: RootProvider,
    pub(crate) protocols: Protocols,
    tokens: Mutex<Vec<Token>>,
    base_fee: AtomicU64,
    tickets: AtomicU32,
    mining: Arc<RwLock<()>>,
    anvil: Anvil,
}

/// How a [`Chain`] differs from the usual one.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct ChainOptions {
    /// Whether it has the venues that [`Chain::start`] leaves out: the forks, Uniswap v4 and the stable pools.
    pub every_venue: bool,
    /// Whether transactions are mined in the order in which they came, whatever they pay. A
    /// [`Builder`](crate::Builder) needs that.
    pub in_order: bool,
}

impl Chain {
    /// A chain with the protocols and no pools. It has two v2 factories.
    pub async fn start() -> Result<Self> {
        Self::start_with(ChainOptions::default()).await
    }

    /// [`Chain::start`] with [every venue](ChainOptions::every_venue).
    pub async fn with_every_venue() -> Result<Self> {
        Self::start_with(ChainOptions { every_venue: true, in_order: false }).await
    }

    /// [`Chain::start`] with other options.
    pub async fn start_with(options: ChainOptions) -> Result<Self> {
        Self::launch(None, options).await
    }

    pub(crate) async fn launch(market: Option<&Market>, options: ChainOptions) -> Result<Self> {
        // Installed even if there is an anvil on PATH, so that no later run needs npm.
        Anvil::install().await?;
        let deployer = Sender::First.address();
        let mut deployments = Deployments::new(deployer).await?;
        let protocols = Protocols::deploy(&mut deployments, market, options.every_venue)?;
        let anvil = Anvil::start_with(|scratch| {
            let flags = ["--no-mining", "--no-request-size-limit", "--disable-min-priority-fee"];
            let mut arguments = Vec::from(flags.map(OsString::from));
            arguments.extend(options.in_order.then(|| "--order=fifo".into()));
            if cfg!(unix) {
                arguments.extend(["--ipc".into(), scratch.join(IPC_NAME).into()]);
            }
            arguments
        })
        .await?;
        let http = reqwest::Client::builder().no_proxy().build().map_err(Error::request)?;
        let url = anvil.http_url().parse().map_err(Error::request)?;
        let chain = Self {
            provider: RootProvider::new(RpcClient::new_http_with_client(http, url)),
            tokens: Mutex::new(vec![Token::new(protocols.weth, "WETH", 18)]),
            protocols,
            base_fee: AtomicU64::new(DEFAULT_BASE_FEE),
            tickets: AtomicU32::new(0),
            mining: Arc::default(),
            anvil,
        };

        chain.command("anvil_setLoggingEnabled", (false,)).await?;
        chain.command("anvil_setBlockTimestampInterval", (BLOCK_SECONDS,)).await?;
        chain.set_base_fee(DEFAULT_BASE_FEE).await?;
        let drivers = chain.protocols.drivers.iter().map(|&(_, driver)| driver);
        for rich in
            [deployer, Sender::Last.address(), chain.protocols.operator].into_iter().chain(drivers)
        {
            chain.fund(rich).await?;
        }
        for hash in chain.mine_in_bulk(deployments.transactions).await? {
            chain.confirm(hash).await?;
        }
        chain.move_weth().await?;
        Ok(chain)
    }

    /// The endpoint over HTTP.
    pub fn http_url(&self) -> String {
        self.anvil.http_url()
    }

    /// The endpoint over a websocket.
    pub fn ws_url(&self) -> String {
        self.anvil.ws_url()
    }

    /// The endpoint as a socket file, on Unix.
    pub fn ipc_path(&self) -> PathBuf {
        self.anvil.scratch().join(IPC_NAME)
    }

    /// A connection, for anything that this type does not offer.
    pub fn provider(&self) -> &RootProvider {
        &self.provider
    }

    /// The factories.
    pub fn venues(&self) -> &[DeployedVenue] {
        &self.protocols.venues
    }

    /// A settings file for this chain, without the endpoint, that trades every token.
    pub fn settings(&self) -> String {
        let weth = self.protocols.weth;
        let mut text =
            format!("[chain]\nwrapped_native = \"{weth}\"\n\n[tokens]\nallow = \"all\"\n");
        for venue in self.venues() {
            text += "\n[[venues]]\nfrom_block = 0\n";
            // Plain strings and integers are written alike in JSON and TOML.
            if let Ok(Value::Object(fields)) = serde_json::to_value(venue) {
                text.extend(fields.iter().map(|(key, value)| format!("{key} = {value}\n")));
            }
        }
        text
    }

    /// The number of the newest block.
    pub async fn block_number(&self) -> Result<u64> {
        Ok(self.provider.get_block_number().await?)
    }

    /// Mines what is pending into one block, and returns its number.
    pub async fn mine(&self) -> Result<u64> {
        let _alone = self.mining.write().await;
        self.command("evm_mine", [(); 0]).await?;
        self.set_base_fee(self.base_fee()).await?;
        self.block_number().await
    }

    /// Held for writing by [`Chain::mine`] and [`Chain::rollback`]. While anvil mines a block, it
    /// may answer a call at the parent's hash with the new state, so a reader that must be right
    /// holds this too.
    pub fn mining_lock(&self) -> Arc<RwLock<()>> {
        self.mining.clone()
    }

    /// Whether each transaction is mined as it arrives.
    pub async fn set_automine(&self, automine: bool) -> Result<()> {
        self.command("evm_setAutomine", (automine,)).await
    }

    /// Holds the base fee of the blocks that [`Chain::mine`] makes. It starts at 0.1 gwei.
    pub async fn set_base_fee(&self, wei: u64) -> Result<()> {
        self.base_fee.store(wei, Relaxed);
        self.command("anvil_setNextBlockBaseFeePerGas", (U64::from(wei),)).await
    }

    /// Takes back the newest blocks. Mining on from there makes a reorg.
    pub async fn rollback(&self, depth: u64) -> Result<()> {
        let _alone = self.mining.write().await;
        self.command("anvil_rollback", (depth,)).await?;
        self.set_base_fee(self.base_fee()).await
    }

    /// Puts a contract that answers like Multicall3 at its usual address, and mines a block.
    pub async fn install_multicall(&self) -> Result<u64> {
        self.command("anvil_setCode", (MULTICALL_ADDRESS, embedded(MULTICALL)?)).await?;
        self.mine().await
    }

    /// A new key with ether to spare.
    pub async fn funded_key(&self) -> Result<PrivateKeySigner> {
        let key = PrivateKeySigner::random();
        self.fund(key.address()).await?;
        Ok(key)
    }

    pub(crate) async fn command(&self, method: &'static str, params: impl RpcSend) -> Result<()> {
        self.provider.raw_request::<_, Value>(method.into(), params).await?;
        Ok(())
    }

    pub(crate) async fn view<C: SolCall>(
        &self,
        to: Address,
        call: C,
        block: BlockId,
    ) -> Result<C::Return> {
        let answer = self.provider.call(call_to(to, &call)).block(block).await?;
        C::abi_decode_returns(&answer).map_err(Error::request)
    }

    pub(crate) fn base_fee(&self) -> u64 {
        self.base_fee.load(Relaxed)
    }

    pub(crate) fn known_tokens(&self) -> MutexGuard<'_, Vec<Token>> {
        self.tokens.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A number that is never given twice, not even after a rollback.
    pub(crate) fn ticket(&self) -> u32 {
        self.tickets.fetch_add(1, Relaxed)
    }

    pub(crate) async fn fund(&self, account: Address) -> Result<()> {
        self.command("anvil_setBalance", (account, U256::ONE << 160)).await
    }

    /// Copies WETH9, with its name, symbol and decimals, to the address that a snapshot gives it.
    async fn move_weth(&self) -> Result<()> {
        let Protocols { original_weth, weth, .. } = self.protocols;
        if original_weth != weth {
            let code = self.provider.get_code_at(original_weth).await?;
            self.command("anvil_setCode", (weth, code)).await?;
            for slot in (0..3).map(U256::from) {
                let word = B256::from(self.provider.get_storage_at(original_weth, slot).await?);
                self.command("anvil_setStorageAt", (weth, slot, word)).await?;
            }
        }
        Ok(())
    }
}
