//! Loading and following a market, on anvil and through endpoints that misbehave.

mod checkpoints;
mod commands;
mod endpoints;
mod following;
mod loading;
mod pancake;
mod providers;
mod requests;
mod rig;
mod stable;
mod storm;
mod uniswap_v4;
