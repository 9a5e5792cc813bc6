//! Uniswap and Balancer pools in exact integers, and the Walras snapshot format.
