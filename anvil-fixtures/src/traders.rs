//! Seeded swaps that wait in the mempool.

use alloy::eips::BlockId;
use alloy::primitives::B256;
use alloy::providers::Provider;
use alloy::signers::local::PrivateKeySigner;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use walras_anvil::{Error, Result};

use crate::action::Action;
use crate::chain::Chain;

/// People with keys of their own, who each sell 0.3% to 3% of some pool's depth through a router.
#[derive(Debug)]
pub struct Traders {
    random: StdRng,
    keys: Vec<PrivateKeySigner>,
}

impl Traders {
    /// So many traders, who make the same swaps for the same seed and chain. They have their ether
    /// from the next block on.
    pub async fn new(chain: &Chain, seed: u64, count: usize) -> Result<Self> {
        let (mut random, mut keys) = (StdRng::seed_from_u64(seed), Vec::new());
        for _ in 0..count {
            let key = PrivateKeySigner::from_bytes(&B256::new(random.random()))
                .map_err(Error::request)?;
            chain.fund(key.address()).await?;
            keys.push(key);
        }
        Ok(Self { random, keys })
    }

    /// Has one of them send a swap, and gives its hash.
    pub async fn send(&mut self, chain: &Chain) -> Result<B256> {
        let (pools, random) = (chain.listings(BlockId::latest()).await?, &mut self.random);
        let chosen = self.keys.choose(random).zip(pools.choose(random));
        let (key, listing) = chosen.ok_or_else(|| Error::request("no trader, or no pool"))?;
        let mut tokens = listing.tokens.clone();
        tokens.shuffle(random);
        let ppm = 10_f64.powf(random.random_range(3.5..4.5)) as u32;
        let swap =
            Action::Push { pool: listing.pool, token_in: tokens[0], token_out: tokens[1], ppm };
        let signed = chain.sign(key, chain.request(swap)).await?;
        Ok(*chain.provider().send_raw_transaction(&signed).await?.tx_hash())
    }
}
