//! The logs that the protocols write for a trade.

use alloy::primitives::{Address, I256, Log, U256, aliases::I24};
use alloy::sol;
use alloy::sol_types::SolEvent;
use anyhow::{Context, Result, bail};
use serde_json::{Value, json};
use walras_bench::instances::Trade;
use walras_bench::venues::VAULT;
use walras_pools::PoolState;

sol! {
    interface Pair {
        event Sync(uint112 reserve0, uint112 reserve1);
    }
    interface Concentrated {
        event Swap(address indexed sender, address indexed recipient, int256 amount0, int256 amount1, uint160 price, uint128 liquidity, int24 tick);
    }
    interface Vault {
        event Swap(bytes32 indexed id, address indexed token_in, address indexed token_out, uint256 amount_in, uint256 amount_out);
    }
}

/// The settings that a tracker needs to read them.
pub(crate) fn venue() -> Value {
    json!({"kind": "balancer_weighted", "vault": VAULT, "factory": VAULT})
}

pub(crate) fn of((swap, pool): &Trade) -> Result<Log> {
    let (address, data) = match &pool.state {
        PoolState::UniswapV2(state) => {
            let [reserve0, reserve1] = state.reserves.map(|reserve| U256::from(reserve).to());
            (pool.address, Pair::Sync { reserve0, reserve1 }.encode_log_data())
        }
        PoolState::UniswapV3(state) => {
            let [paid, taken] = [swap.amount_in, swap.amount_out].map(I256::from_raw);
            let sells_first = swap.token_in == pool.tokens[0];
            let (amount0, amount1) = if sells_first { (paid, -taken) } else { (-taken, paid) };
            let event = Concentrated::Swap {
                sender: Address::ZERO,
                recipient: Address::ZERO,
                amount0,
                amount1,
                price: state.sqrt_price_x96.to(),
                liquidity: state.liquidity,
                tick: I24::try_from(state.tick)?,
            };
            (pool.address, event.encode_log_data())
        }
        PoolState::BalancerWeighted(state) => {
            let event = Vault::Swap {
                id: state.pool_id.context("a weighted pool has no id")?,
                token_in: swap.token_in,
                token_out: swap.token_out,
                amount_in: swap.amount_in,
                amount_out: swap.amount_out,
            };
            (VAULT, event.encode_log_data())
        }
        _ => bail!("{} is of an unknown kind", pool.address),
    };
    Ok(Log { address, data })
}
