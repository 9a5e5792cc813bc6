//! A small market with an executor that has something to lose.

use alloy::primitives::{Address, Bytes, U256};
use alloy::providers::Provider;
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use walras_fixtures::{Action, Chain, PoolSpec, Quirk, TokenKind, Weighted};
use walras_pools::Token;

use super::rig::{Draft, Rig, STRANGER, whole, with_ether};

alloy::sol! {
    function allowance(address holder, address spender) returns (uint256);
}

/// A token that is cheap in a v2 pair, dearer in a weighted pool and dearest in a v3 pool, and an
/// executor that holds earlier profits in it and in WETH.
pub(super) struct Scene {
    pub(super) rig: Rig,
    pub(super) weth: Token,
    pub(super) token: Token,
    pub(super) v2: Address,
    pub(super) v3: Address,
    pub(super) weighted: Address,
    /// Another pair, which no plan uses.
    pub(super) bystander: Address,
}

impl Scene {
    pub(super) async fn new(kind: TokenKind) -> Self {
        Self::on(Chain::start().await.unwrap(), kind).await
    }

    /// The same with a v4 pool of ether and a Curve pool, in which the token is cheap.
    pub(super) async fn with_v4_and_curve(kind: TokenKind) -> (Self, [Address; 2]) {
        let scene = Self::on(Chain::with_every_venue().await.unwrap(), kind).await;
        let (chain, weth, token) = (&scene.rig.chain, &scene.weth, &scene.token);
        let others = chain.add_tokens(&[("USD", 6, TokenKind::Plain); 2]).await.unwrap();
        let specs = [
            PoolSpec::uniswap_v4(500, [(weth, 1000.0), (token, 1200.0)], with_ether()),
            PoolSpec::curve(
                1,
                400,
                [(weth, 1000.0), (&others[0], 1000.0), (&others[1], 1000.0), (token, 1400.0)],
            ),
        ];
        let pools = chain.add_pools(&specs).await.unwrap();
        (scene, [0, 1].map(|index| pools[index].clone().unwrap()))
    }

    async fn on(chain: Chain, kind: TokenKind) -> Self {
        let (weth, token) = (chain.weth(), chain.add_token("T", 18, kind).await.unwrap());
        let pools = chain
            .add_pools(&[
                PoolSpec::uniswap_v2([(&weth, 1000.0), (&token, 1200.0)]),
                PoolSpec::uniswap_v3(500, [(&weth, 1000.0), (&token, 1000.0)]),
                PoolSpec::weighted(
                    Weighted::V1,
                    1000,
                    &[(&weth, 1000.0, 50), (&token, 1100.0, 50)],
                ),
                PoolSpec::uniswap_v2([(&weth, 1000.0), (&token, 1000.0)]),
            ])
            .await
            .unwrap();
        let [v2, v3, weighted, bystander] = [0, 1, 2, 3].map(|index| pools[index].clone().unwrap());
        let rig = Rig::on(chain).await;
        for held in [&weth, &token] {
            let gift = Action::Give { token: held.address, to: rig.executor, amount: savings() };
            rig.chain.perform(gift).await.unwrap();
        }
        Self { rig, weth, token, v2, v3, weighted, bystander }
    }

    /// Buys the token in one pool and sells it in another. Returns the plan and its profit.
    pub(super) async fn cycle(&self, buy: Address, sell: Address) -> (Draft, U256) {
        let mut draft = Draft::on(&self.rig.chain).await;
        let stake = whole(&self.weth, "1");
        let back = draft.sell(&self.weth, stake, &[(buy, &self.token), (sell, &self.weth)]);
        (draft, back.saturating_sub(stake))
    }

    pub(super) async fn misbehave(&self, quirk: Quirk) {
        self.rig
            .chain
            .perform(Action::Misbehave { token: self.token.address, quirk })
            .await
            .unwrap();
    }

    /// Someone else buys a little of the token first.
    pub(super) async fn front_run(&self, pool: Address) {
        let (token_in, token_out) = (self.weth.address, self.token.address);
        self.rig
            .chain
            .perform(Action::Push { pool, token_in, token_out, ppm: 1000 })
            .await
            .unwrap();
    }

    /// The command that pays the executor's savings in WETH to a stranger.
    pub(super) fn theft(&self) -> Bytes {
        [&[0][..], &self.weth.address[..], &STRANGER[..], &savings().to_be_bytes::<32>()]
            .concat()
            .into()
    }

    /// Replaces the code at an address.
    pub(super) async fn plant(&self, at: Address, code: &[u8]) {
        let (node, params) = (self.rig.chain.provider(), (at, Bytes::copy_from_slice(code)));
        node.raw_request::<_, ()>("anvil_setCode".into(), params).await.unwrap();
    }

    /// What `spender` may take of the executor's balance of a token.
    pub(super) async fn allowance(&self, token: Address, spender: Address) -> U256 {
        let input = allowanceCall { holder: self.rig.executor, spender }.abi_encode();
        let call = TransactionRequest::default().to(token).input(input.into());
        let answer = self.rig.chain.provider().call(call).latest().await.unwrap();
        allowanceCall::abi_decode_returns(&answer).unwrap()
    }
}

/// What the executor holds of each of the two tokens at the start.
pub(super) fn savings() -> U256 {
    U256::from(50_000_000_000_000_000_000_u128)
}
