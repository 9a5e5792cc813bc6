//! What holds for every pool and every amount.

use alloy_primitives::U256;
use proptest::prelude::*;
use walras_pools::{Market, MarketUpdate, PoolState, format_units, parse_units};

use crate::arbitrary::{amount, market, pool, seeded, snapshot, uniswap_v3};

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_swap_does_as_quoted_and_leaves_a_possible_pool(
        mut pool in pool(),
        swaps in prop::collection::vec((0..2_usize, amount(128)), 1..6),
    ) {
        for (from, offered) in swaps {
            let (before, offered) = (pool.clone(), U256::from(offered));
            let quote = pool.swap(from, 1 - from, offered);
            prop_assert_eq!(quote, before.quote(from, 1 - from, offered));
            prop_assert_eq!(pool.validate(), Ok(()));
            match quote {
                Ok(quote) => {
                    prop_assert!(quote.amount_in <= offered);
                    // A plan offers only what the pool takes.
                    prop_assert_eq!(before.quote(from, 1 - from, quote.amount_in), Ok(quote));
                }
                Err(_) => prop_assert_eq!(&pool, &before),
            }
        }
    }

    #[test]
    fn a_round_trip_never_gains(mut pool in pool(), from in 0..2_usize, offered in amount(112)) {
        if let Ok(there) = pool.swap(from, 1 - from, U256::from(offered))
            && let Ok(back) = pool.swap(1 - from, from, there.amount_out)
        {
            prop_assert!(back.amount_out <= there.amount_in);
        }
    }

    #[test]
    fn uniswap_never_pays_less_for_more(pool in pool(), less in amount(112), more in amount(112)) {
        let paid = |amount| pool.quote(0, 1, U256::from(amount)).map(|quote| quote.amount_out);
        if pool.venue().starts_with("Uniswap")
            && let (Ok(small), Ok(large)) = (paid(less), paid(less + more))
        {
            prop_assert!(small <= large);
        }
    }

    #[test]
    fn the_input_for_an_output_buys_it_and_less_does_not(
        pool in pool(),
        from in 0..2_usize,
        offered in amount(112),
        thousandths in 1..=1000_u32,
    ) {
        let bought = |amount| pool.quote(from, 1 - from, amount).map(|quote| quote.amount_out);
        if let PoolState::UniswapV3(state) = &pool.state
            && let Ok(most) = bought(U256::from(offered))
            && !most.is_zero()
        {
            let wanted = (most * U256::from(thousandths)).div_ceil(U256::from(1000));
            let least = state.input_for(from == 0, U256::from(offered), wanted).unwrap();
            prop_assert!(bought(least).unwrap() >= wanted);
            prop_assert!(bought(least - U256::ONE - (least >> 39)).unwrap() < wanted);
        }
    }

    #[test]
    fn a_burn_undoes_its_mint(
        state in uniswap_v3(),
        offset in -600..600,
        width in 1..600,
        liquidity in amount(100),
    ) {
        let lower = (state.tick / state.tick_spacing + offset) * state.tick_spacing;
        let upper = lower + width * state.tick_spacing;
        let mut changed = state.clone();
        changed.mint(lower, upper, liquidity).unwrap();
        changed.burn(lower, upper, liquidity).unwrap();
        prop_assert_eq!(changed, state);
    }

    #[test]
    fn markets_and_updates_survive_being_written(market in market()) {
        prop_assert_eq!(&Market::from_json(&snapshot(&market)).unwrap(), &market);
        let update = MarketUpdate {
            block: 8,
            tokens: market.tokens().to_vec(),
            pools: market.pools().cloned().collect(),
            removed: vec![market.wrapped_native()],
        };
        let text = serde_json::to_string(&update).unwrap();
        prop_assert_eq!(MarketUpdate::from_json(&text, &market), Ok(update));
    }

    #[test]
    fn amounts_survive_being_written(limbs: [u64; 4], shift in 0..256_usize, decimals: u8) {
        let raw = U256::from_limbs(limbs) >> shift;
        prop_assert_eq!(parse_units(&format_units(raw, decimals), decimals), Ok(raw));
    }
}
