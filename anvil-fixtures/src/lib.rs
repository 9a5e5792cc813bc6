//! A private anvil chain of real Uniswap and Balancer bytecode, with seeded traffic.
