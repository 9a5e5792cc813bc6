//! Other searchers' arbitrages, as a block's logs show them.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize};
use walras_ingest::Effect;
use walras_pools::Market;

use crate::decimal;

/// Less than this share of what passes through a token is rounding, and neither a gain nor a loss.
const DUST: f64 = 1e-6;

/// A mined transaction whose swaps with tracked pools gained a token and lost none.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rival {
    /// Its hash.
    pub hash: B256,
    /// The token that it gained.
    pub profit_token: Address,
    /// How much of it, before gas and any bid.
    #[serde(with = "decimal")]
    pub gross_profit: U256,
    /// The same in the wrapped native token, by the best single pool; zero if none trades the two.
    #[serde(with = "decimal")]
    pub value: U256,
}

impl Rival {
    /// The transaction, if it is an arbitrage.
    pub(crate) fn of(effect: &Effect, market: &Market) -> Option<Self> {
        let mut flows = BTreeMap::<Address, [U256; 2]>::new();
        for swap in &effect.swaps {
            for side in 0..2 {
                let sum = &mut flows.entry(swap.tokens[side]).or_default()[side];
                *sum = sum.saturating_add(swap.amounts[side]);
            }
        }
        let share = |&[paid, taken]: &[U256; 2]| f64::from(taken) / f64::from(paid) - 1.0;
        if flows.values().any(|flow| share(flow) < -DUST) {
            return None;
        }
        // A taxed token also seems to be left over, so a gain in the native token comes first.
        let native = market.wrapped_native();
        let gained = flows.iter().filter(|(_, [paid, taken])| taken > paid);
        let rank = |(token, flow): (&Address, _)| match share(flow) {
            share if *token == native && share > DUST => f64::INFINITY,
            share => share,
        };
        let (&token, &[paid, taken]) = gained.max_by(|a, b| rank(*a).total_cmp(&rank(*b)))?;
        let gross_profit = taken - paid;
        let sold = market.pools().filter_map(|pool| {
            let (from, to) = pool.position(&token).zip(pool.position(&native))?;
            Some(pool.quote(from, to, gross_profit).ok()?.amount_out)
        });
        let value = if token == native { gross_profit } else { sold.max().unwrap_or_default() };
        Some(Self { hash: effect.hash, profit_token: token, gross_profit, value })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use walras_pools::{MarketUpdate, Pool, UniswapV2};

    use super::*;

    /// Each swap pays an amount of one token for an amount of another. Token 1 is the native one,
    /// and token 2 is worth twice as much.
    fn found(swaps: &[([u8; 2], [u64; 2])]) -> Option<(u8, u64, u64)> {
        let address = Address::with_last_byte;
        let state = UniswapV2::new(0, [2 << 100, 1 << 100]);
        let pools =
            vec![Pool::new(address(9), vec![address(1), address(2)], state).unwrap().into()];
        let mut market = Market::new(1, None, address(1));
        market.apply(&MarketUpdate { pools, ..MarketUpdate::default() });
        let mut effect = Effect::default();
        for (tokens, amounts) in swaps {
            let swap =
                json!({"pool": address(9), "tokens": tokens.map(address), "amounts": amounts});
            effect.swaps.push(serde_json::from_value(swap).unwrap());
        }
        let rival = Rival::of(&effect, &market)?;
        Some((rival.profit_token[19], rival.gross_profit.to(), rival.value.to()))
    }

    #[test]
    fn only_swaps_that_lose_no_token_are_an_arbitrage() {
        assert_eq!(found(&[([1, 2], [100, 50]), ([2, 1], [50, 110])]), Some((1, 10, 10)));
        assert_eq!(found(&[([2, 3], [100, 50]), ([3, 2], [50, 110])]), Some((2, 10, 19)));
        assert_eq!(found(&[([3, 4], [100, 50]), ([4, 3], [50, 110])]), Some((3, 10, 0)));
        // A tax takes a fifth of token 2 on the way.
        assert_eq!(found(&[([1, 2], [100, 50]), ([2, 1], [40, 101])]), Some((1, 1, 1)));
        // A trade, a route, a round trip at a loss, and a sandwich's closing leg.
        assert_eq!(found(&[([1, 2], [100, 50])]), None);
        assert_eq!(found(&[([1, 2], [100, 50]), ([2, 3], [50, 70])]), None);
        assert_eq!(found(&[([1, 2], [100, 50]), ([2, 1], [50, 99])]), None);
        assert_eq!(found(&[([1, 2], [100, 50]), ([2, 1], [500, 999])]), None);
        assert_eq!(found(&[]), None);
    }
}
