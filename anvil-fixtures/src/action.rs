//! What others do to pools and tokens.

use alloy::primitives::{Address, Bytes, U256};
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;

use crate::abi::{Operator, TestToken, call_to, int24};
use crate::spec::PER_PPM;

/// One transaction by someone with unlimited tokens. Amounts are in raw units.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Action {
    /// Sells an exact amount.
    Swap { pool: Address, token_in: Address, token_out: Address, amount: U256 },
    /// Sells parts per million of the pool's own depth in `token_in`.
    Push { pool: Address, token_in: Address, token_out: Address, ppm: u32 },
    /// Adds about so many parts per million: a v2 mint, a v3 position near the price, or a join.
    AddLiquidity { pool: Address, ppm: u32 },
    /// Burns or exits so many parts per million. In v3 the number instead picks a position, and
    /// whether all, half or none of it goes.
    RemoveLiquidity { pool: Address, ppm: u32 },
    /// Adds to a v3 or v4 position.
    Mint { pool: Address, lower: i32, upper: i32, liquidity: u128 },
    /// Takes from one.
    Burn { pool: Address, lower: i32, upper: i32, liquidity: u128 },
    /// Changes the fee of a weighted or stable pool.
    SetSwapFee { pool: Address, fee_ppm: u32 },
    /// Sets the protocol's fee on each currency of a v4 pool.
    SetProtocolFee { pool: Address, fee_ppm: [u32; 2] },
    /// Starts a stable pool's `A` on a day's way to parts per million of itself, or stops it on its way.
    Ramp { pool: Address, ppm: u32 },
    /// Multiplies the rates of a stable pool's tokens by parts per million, with no log.
    ScaleRates { pool: Address, ppm: u32 },
    /// Pauses a pool of the Vault, or lets it trade again.
    PausePool { pool: Address, paused: bool },
    /// Creates tokens for an account.
    Give { token: Address, to: Address, amount: U256 },
    /// Changes how a [`TokenKind::Hostile`](crate::TokenKind::Hostile) behaves.
    Misbehave { token: Address, quirk: Quirk },
}

/// A way for a token to spoil a trade.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Quirk {
    /// Keeps parts per million of every transfer.
    Tax { ppm: u32 },
    /// Scales every balance, with no event; 1,000,000 changes nothing.
    Rebase { ppm: u32 },
    /// Reverts every transfer, or stops doing so.
    Pause(bool),
    /// Reverts every transfer from or to an account.
    Block(Address),
    /// Can be bought, but delivers a tenth of what is sent to a pool while logging all of it.
    Honeypot,
    /// Returns false instead of moving anything.
    ReturnFalse,
    /// Makes a call during each transfer, and logs `Reentered(bool succeeded, bytes answer)`.
    Reenter { target: Address, data: Bytes },
    /// Runs this account's code as its own in each transfer, and refuses the transfer if that fails.
    Gate(Address),
}

impl Action {
    pub(crate) fn request(self, operator: Address) -> TransactionRequest {
        let input = match self {
            Self::Swap { pool, token_in, token_out, amount } => {
                Operator::swapCall::new((pool, token_in, token_out, amount)).abi_encode()
            }
            Self::Push { pool, token_in, token_out, ppm } => {
                Operator::pushCall::new((pool, token_in, token_out, U256::from(ppm))).abi_encode()
            }
            Self::AddLiquidity { pool, ppm } => {
                Operator::addLiquidityCall { pool, ppm: U256::from(ppm) }.abi_encode()
            }
            Self::RemoveLiquidity { pool, ppm } => {
                Operator::removeLiquidityCall { pool, ppm: U256::from(ppm) }.abi_encode()
            }
            Self::Mint { pool, lower, upper, liquidity } => {
                Operator::mintCall::new((pool, int24(lower), int24(upper), liquidity)).abi_encode()
            }
            Self::Burn { pool, lower, upper, liquidity } => {
                Operator::burnCall::new((pool, int24(lower), int24(upper), liquidity)).abi_encode()
            }
            Self::SetSwapFee { pool, fee_ppm } => {
                let fee = U256::from(fee_ppm) * U256::from(PER_PPM);
                Operator::setSwapFeeCall { pool, fee }.abi_encode()
            }
            Self::SetProtocolFee { pool, fee_ppm: [first, second] } => {
                Operator::setProtocolFeeCall::new((pool, U256::from(first), U256::from(second)))
                    .abi_encode()
            }
            Self::Ramp { pool, ppm } => {
                Operator::rampCall { pool, ppm: U256::from(ppm) }.abi_encode()
            }
            Self::ScaleRates { pool, ppm } => {
                Operator::scaleRatesCall { pool, ppm: U256::from(ppm) }.abi_encode()
            }
            Self::PausePool { pool, paused } => {
                Operator::pausePoolCall { pool, paused }.abi_encode()
            }
            Self::Give { token, to, amount } => {
                Operator::giveCall { token, to, amount }.abi_encode()
            }
            Self::Misbehave { token, quirk } => return quirk.request(token),
        };
        TransactionRequest::default().to(operator).input(input.into())
    }
}

impl Quirk {
    fn request(self, token: Address) -> TransactionRequest {
        match self {
            Self::Tax { ppm } => call_to(token, &TestToken::setTaxCall { ppm }),
            Self::Rebase { ppm } => call_to(token, &TestToken::rebaseCall { ppm }),
            Self::Pause(paused) => call_to(token, &TestToken::setPausedCall { paused }),
            Self::Block(holder) => call_to(token, &TestToken::blockHolderCall { holder }),
            Self::Honeypot => call_to(token, &TestToken::becomeHoneypotCall {}),
            Self::ReturnFalse => call_to(token, &TestToken::returnFalseCall {}),
            Self::Gate(gate) => call_to(token, &TestToken::setGateCall { gate }),
            Self::Reenter { target, data } => {
                call_to(token, &TestToken::reenterCall { target, payload: data })
            }
        }
    }
}
