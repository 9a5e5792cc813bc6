//! Seeded traffic: what other people do on the chain.

use alloy::eips::BlockId;
use alloy::primitives::B256;
use alloy::rpc::types::TransactionRequest;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};

use crate::abi::Operator::{self, Entry};
use crate::chain::Sender;
use crate::getters::{UNISWAP_V3, WEIGHTED};
use crate::{Action, Chain, PoolSpec, Result, Weighted};

/// Random swaps, mints, burns, joins, exits, fee changes and new pools.
///
/// It keeps nothing of the chain's state, so it carries on after a rollback. A transaction that a
/// pool refuses is mined as a revert, as on any chain.
#[derive(Debug)]
pub struct Traffic {
    random: StdRng,
    actions: usize,
    new_pools: bool,
    tally: Tally,
}

/// How many transactions of each kind [`Traffic::step`] has mined.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// Swaps with any pool.
    pub swaps: u32,
    /// Deposits to Uniswap pools.
    pub mints: u32,
    /// Withdrawals from Uniswap pools.
    pub burns: u32,
    /// Deposits to weighted pools.
    pub joins: u32,
    /// Withdrawals from weighted pools.
    pub exits: u32,
    /// New fees of weighted pools.
    pub fee_changes: u32,
    /// New pools.
    pub new_pools: u32,
    /// Transactions that reverted, which count nowhere else.
    pub reverted: u32,
}

type Counter = fn(&mut Tally) -> &mut u32;

impl Traffic {
    /// Four transactions a block, the same ones for the same seed and chain.
    pub fn new(seed: u64) -> Self {
        let random = StdRng::seed_from_u64(seed);
        Self { random, actions: 4, new_pools: true, tally: Tally::default() }
    }

    /// Sets the transactions a block.
    pub fn actions(self, actions: usize) -> Self {
        Self { actions, ..self }
    }

    /// Keeps the set of pools as it is.
    pub fn without_new_pools(self) -> Self {
        Self { new_pools: false, ..self }
    }

    /// What has been mined so far.
    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// Mines one block of traffic, and returns its number.
    pub async fn step(&mut self, chain: &Chain) -> Result<u64> {
        let sent = self.queue(chain).await?;
        let block = chain.mine().await?;
        for (hash, counter) in sent {
            // One that did not fit the block follows in the next, uncounted.
            match chain.receipt(hash).await {
                Ok(receipt) if receipt.status() => *counter(&mut self.tally) += 1,
                Ok(_) => self.tally.reverted += 1,
                Err(_) => {}
            }
        }
        Ok(block)
    }

    /// Queues one block's traffic behind every other pending transaction.
    pub async fn send(&mut self, chain: &Chain) -> Result<()> {
        self.queue(chain).await.map(drop)
    }

    async fn queue(&mut self, chain: &Chain) -> Result<Vec<(B256, Counter)>> {
        let pools = chain.entries(BlockId::latest()).await?;
        let mut sent = Vec::new();
        for _ in 0..self.actions {
            let Some(pool) = pools.choose(&mut self.random) else { break };
            let mut rival = None;
            if self.new_pools && self.random.random_ratio(1, 60) {
                rival = self.rival_of(pool, chain).await?;
            }
            let (request, counter): (_, Counter) = match rival {
                Some(request) => (request, |tally| &mut tally.new_pools),
                None => {
                    let (action, counter) = self.action_on(pool);
                    (action.request(chain.protocols.operator), counter)
                }
            };
            sent.push((chain.submit(Sender::Last, request).await?, counter));
        }
        Ok(sent)
    }

    fn action_on(&mut self, entry: &Entry) -> (Action, Counter) {
        let (pool, random) = (entry.pool, &mut self.random);
        let ppm = random.random_range(10_000..200_000);
        match (random.random_range(0..10), entry.kind == WEIGHTED) {
            (0 | 1, false) => (Action::AddLiquidity { pool, ppm }, |tally| &mut tally.mints),
            (0, true) => (Action::AddLiquidity { pool, ppm }, |tally| &mut tally.joins),
            (2, false) => (Action::RemoveLiquidity { pool, ppm }, |tally| &mut tally.burns),
            (1, true) => (Action::RemoveLiquidity { pool, ppm }, |tally| &mut tally.exits),
            (2, true) => {
                let fee_ppm = random.random_range(500..6000);
                (Action::SetSwapFee { pool, fee_ppm }, |tally| &mut tally.fee_changes)
            }
            _ => {
                let mut tokens = entry.tokens.clone();
                tokens.shuffle(random);
                // From 0.01% to 1% of the pool's depth, evenly in the logarithm.
                let ppm = 10_f64.powf(random.random_range(2.0..4.0)) as u32;
                let swap = Action::Push { pool, token_in: tokens[0], token_out: tokens[1], ppm };
                (swap, |tally| &mut tally.swaps)
            }
        }
    }

    /// A smaller pool of any kind for two of this pool's tokens, at about its price.
    async fn rival_of(
        &mut self,
        entry: &Entry,
        chain: &Chain,
    ) -> Result<Option<TransactionRequest>> {
        let read = Operator::readCall { pool: entry.pool };
        let state = chain.view(chain.protocols.operator, read, BlockId::latest()).await?;
        let depths = if entry.kind == UNISWAP_V3 {
            let root = f64::from(state.price) / 2_f64.powi(96);
            [state.liquidity as f64 / root, state.liquidity as f64 * root]
        } else {
            let weight = |side| state.weights.get(side).map_or(0.5, |&raw| raw as f64 / 1e18);
            [0, 1].map(|side| state.balances[side] as f64 / weight(side) / 2.0)
        };
        let known = chain.known_tokens().clone();
        let token = |side: usize| known.iter().find(|token| token.address == entry.tokens[side]);
        let (Some(first), Some(second)) = (token(0), token(1)) else { return Ok(None) };
        let sides = [(first, depths[0]), (second, depths[1])].map(|(token, depth)| {
            let share = self.random.random_range(0.199..0.201);
            (token, depth * share / 10_f64.powi(token.decimals.into()))
        });
        let spec = match self.random.random_range(0..8) {
            0 | 1 => PoolSpec::uniswap_v2(sides),
            2 => PoolSpec::uniswap_v3(500, sides),
            3 => PoolSpec::uniswap_v3(10_000, sides),
            other => {
                let halves = sides.map(|(token, whole)| (token, whole, 50));
                PoolSpec::weighted(Weighted::ALL[other - 4], 3000, &halves)
            }
        };
        Ok(chain.creation(chain.ticket(), &spec).ok())
    }
}
