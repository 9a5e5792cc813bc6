//! Seeded traffic: what other people do on the chain.

use alloy::eips::BlockId;
use alloy::primitives::B256;
use alloy::rpc::types::TransactionRequest;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use walras_anvil::Result;

use crate::abi::Operator::Listing;
use crate::action::Action;
use crate::chain::{Chain, Sender};
use crate::counts::{Counter, TrafficCounts};
use crate::venues::Fixture;

/// Random swaps, mints, burns, joins, exits, fee changes and new pools.
///
/// It keeps nothing of the chain's state, so it carries on after a rollback. A transaction that a
/// pool refuses is mined as a revert, as on any chain.
#[derive(Debug)]
pub struct Traffic {
    random: StdRng,
    actions: usize,
    new_pools: bool,
    tally: TrafficCounts,
}

impl Traffic {
    /// Four transactions a block, the same ones for the same seed and chain.
    pub fn new(seed: u64) -> Self {
        let random = StdRng::seed_from_u64(seed);
        Self { random, actions: 4, new_pools: true, tally: TrafficCounts::default() }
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
    pub fn tally(&self) -> TrafficCounts {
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
        let pools = chain.listings(BlockId::latest()).await?;
        let mut sent = Vec::new();
        for _ in 0..self.actions {
            let Some(pool) = pools.choose(&mut self.random) else { break };
            let mut competitor = None;
            if self.new_pools && self.random.random_ratio(1, 60) {
                competitor = self.competitor_of(pool, chain).await?;
            }
            let (request, counter): (_, Counter) = match competitor {
                Some(request) => (request, |tally| &mut tally.new_pools),
                None => {
                    let (action, counter) =
                        self.action_on(pool, chain.protocols.fixture_of(pool.driver)?);
                    (action.request(chain.protocols.operator), counter)
                }
            };
            sent.push((chain.submit(Sender::Last, request).await?, counter));
        }
        Ok(sent)
    }

    fn action_on(&mut self, listing: &Listing, fixture: &dyn Fixture) -> (Action, Counter) {
        let (pool, random) = (listing.pool, &mut self.random);
        let (ppm, roll) = (random.random_range(10_000..200_000), random.random_range(0..10));
        fixture.upkeep(pool, roll, ppm, random).unwrap_or_else(|| {
            let mut tokens = listing.tokens.clone();
            tokens.shuffle(random);
            // From 0.01% to 1% of the pool's depth, evenly in the logarithm.
            let ppm = 10_f64.powf(random.random_range(2.0..4.0)) as u32;
            let swap = Action::Push { pool, token_in: tokens[0], token_out: tokens[1], ppm };
            (swap, |tally| &mut tally.swaps)
        })
    }

    /// A smaller pool of any kind for two of this pool's tokens, at about its price.
    async fn competitor_of(
        &mut self,
        listing: &Listing,
        chain: &Chain,
    ) -> Result<Option<TransactionRequest>> {
        let getters = chain.getters(listing.pool, BlockId::latest(), None).await?;
        let depths = chain.protocols.fixture_of(listing.driver)?.depths(&getters)?;
        let known = chain.known_tokens().clone();
        let token = |side: usize| known.iter().find(|token| token.address == listing.tokens[side]);
        let (Some(first), Some(second)) = (token(0), token(1)) else { return Ok(None) };
        let sides = [(first, depths[0]), (second, depths[1])].map(|(token, depth)| {
            let share = self.random.random_range(0.199..0.201);
            (token, depth * share / 10_f64.powi(token.decimals.into()))
        });
        let competitors = chain.protocols.fixtures().flat_map(|fixture| fixture.competitors(sides));
        let mut competitors: Vec<_> = competitors.collect();
        let spec = competitors.swap_remove(self.random.random_range(0..competitors.len()));
        Ok(chain.creation(chain.ticket(), spec).ok())
    }
}
