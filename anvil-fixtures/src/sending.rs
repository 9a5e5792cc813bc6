//! Sending transactions to the private chain, and learning how they ended.

use alloy::eips::Encodable2718;
use alloy::network::{EthereumWallet, NetworkTransactionBuilder, TransactionBuilder};
use alloy::primitives::{Address, B256, Bytes, TxKind, U64};
use alloy::providers::Provider;
use alloy::rpc::types::{TransactionReceipt, TransactionRequest};
use alloy::signers::local::PrivateKeySigner;
use walras_anvil::{Error, Result};

use crate::action::Action;
use crate::chain::{CHAIN_ID, Chain, DEFAULT_BASE_FEE, Sender};

const BLOCK_GAS: u64 = 60_000_000;
/// The cap of EIP-7825.
const TRANSACTION_GAS: u64 = 1 << 24;
/// The limit of a block, and of a transaction in it, while a market is being built.
const BULK_GAS: u64 = 1 << 40;

impl Chain {
    /// Queues an action with a fee that outbids every other pending transaction.
    pub async fn send(&self, action: Action) -> Result<B256> {
        self.submit(Sender::First, action.request(self.protocols.operator)).await
    }

    /// An action as a call, for anyone to send. It goes through a router to the venue's own contract.
    pub fn request(&self, action: Action) -> TransactionRequest {
        action.request(self.protocols.operator)
    }

    /// The signed bytes of a call. Unless it says otherwise, it has the key's next nonce, gas for a
    /// few swaps and a priority fee of 1 gwei.
    pub async fn sign(
        &self,
        key: &PrivateKeySigner,
        mut call: TransactionRequest,
    ) -> Result<Bytes> {
        const TIP: u128 = 1_000_000_000;
        if call.nonce.is_none() {
            call.nonce =
                Some(self.provider().get_transaction_count(key.address()).pending().await?);
        }
        let tip = *call.max_priority_fee_per_gas.get_or_insert(TIP);
        call.max_fee_per_gas.get_or_insert(2 * u128::from(self.base_fee()) + tip);
        call.gas.get_or_insert(2_000_000);
        let wallet = EthereumWallet::from(key.clone());
        let signed = call.with_chain_id(CHAIN_ID).build(&wallet).await.map_err(Error::request)?;
        Ok(signed.encoded_2718().into())
    }

    /// Mines an action, which must succeed, and returns the number of its block.
    pub async fn perform(&self, action: Action) -> Result<u64> {
        let hash = self.send(action).await?;
        let block = self.mine().await?;
        self.confirm(hash).await?;
        Ok(block)
    }

    /// Mines a call, or with no `to` a deployment, from any address at all. It may revert.
    pub async fn transact(
        &self,
        from: Address,
        to: Option<Address>,
        input: impl Into<Bytes>,
    ) -> Result<TransactionReceipt> {
        self.transact_with_gas(from, to, input, TRANSACTION_GAS).await
    }

    /// [`Chain::transact`] with a gas limit other than the protocol's cap.
    pub async fn transact_with_gas(
        &self,
        from: Address,
        to: Option<Address>,
        input: impl Into<Bytes>,
        gas: u64,
    ) -> Result<TransactionReceipt> {
        self.command("anvil_impersonateAccount", (from,)).await?;
        self.fund(from).await?;
        let mut request = TransactionRequest::default().from(from).input(input.into().into());
        request.to = Some(to.map_or(TxKind::Create, TxKind::Call));
        let hash = self.submit(Sender::Last, request.gas_limit(gas)).await?;
        self.mine().await?;
        self.receipt(hash).await
    }

    pub(crate) async fn submit(
        &self,
        sender: Sender,
        mut request: TransactionRequest,
    ) -> Result<B256> {
        let base_fee = u128::from(self.base_fee());
        request.gas_price = Some(match sender {
            Sender::First => base_fee.max(DEFAULT_BASE_FEE.into()) << 30,
            Sender::Last => base_fee,
        });
        request.from.get_or_insert(sender.address());
        request.gas.get_or_insert(TRANSACTION_GAS);
        Ok(self.provider().raw_request("eth_sendTransaction".into(), (request,)).await?)
    }

    /// Mines any number of transactions of any size into one block.
    pub(crate) async fn mine_in_bulk(
        &self,
        requests: Vec<TransactionRequest>,
    ) -> Result<Vec<B256>> {
        self.command("evm_setBlockGasLimit", (U64::from(BULK_GAS),)).await?;
        let first_nonce = self.provider().get_transaction_count(Sender::First.address()).pending();
        let mut hashes = Vec::with_capacity(requests.len());
        for (nonce, request) in (first_nonce.await?..).zip(requests) {
            let request = request.nonce(nonce).gas_limit(BULK_GAS >> 10);
            hashes.push(self.submit(Sender::First, request).await?);
        }
        self.mine().await?;
        self.command("evm_setBlockGasLimit", (U64::from(BLOCK_GAS),)).await?;
        Ok(hashes)
    }

    pub(crate) async fn receipt(&self, hash: B256) -> Result<TransactionReceipt> {
        let receipt = self.provider().get_transaction_receipt(hash).await?;
        receipt.ok_or_else(|| Error::request(format!("transaction {hash} was not mined")))
    }

    /// Fails with the contract's reason if a mined transaction reverted.
    pub(crate) async fn confirm(&self, hash: B256) -> Result<()> {
        if self.receipt(hash).await?.status() {
            return Ok(());
        }
        // A receipt has no reason. The revert changed nothing, so the same call fails again with it.
        if let Some(mined) = self.provider().get_transaction_by_hash(hash).await? {
            let TransactionRequest { from, to, input, .. } = mined.into_request();
            let again = TransactionRequest { from, to, input, ..Default::default() };
            self.provider().call(again).latest().await?;
        }
        Err(Error::Reverted(format!("transaction {hash}")))
    }
}
