//! What simulations have shown of tokens that cost more gas than plain ones.

use alloy::primitives::Address;
use alloy::primitives::map::AddressMap;
use walras_plan::execution::GasModel;

/// A token that has become too dear to trade is never measured again, so its figure must expire.
const MEMORY_BLOCKS: u64 = 7200;

/// For each such token, the further gas of one swap, and the block at which that was measured.
#[derive(Debug, Default)]
pub(crate) struct TokenGas(AddressMap<(u64, u64)>);

impl TokenGas {
    pub(super) fn learn(&mut self, measured: &[(Address, u64)], block: u64) {
        self.0.extend(measured.iter().map(|&(token, gas)| (token, (gas, block))));
        self.0.retain(|_, (gas, _)| *gas > 0);
    }

    /// The model to plan with at this block.
    pub(super) fn model(&mut self, block: u64) -> GasModel {
        self.0.retain(|_, (_, measured)| block < measured.saturating_add(MEMORY_BLOCKS));
        let mut model = GasModel::default();
        self.0.iter().for_each(|(&token, &(gas, _))| model.set_token_gas(token, gas));
        model
    }
}
