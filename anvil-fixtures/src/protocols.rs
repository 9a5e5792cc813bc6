//! Deploys the venues, and remembers where they are.

use alloy::primitives::Address;
use walras_anvil::{Error, Result};
use walras_pools::Market;

use crate::deployments::{Deployments, embedded};
use crate::venues::{DeployedVenue, FIXTURES, Fixture};

const OPERATOR: &str = include_str!("../contracts/bytecode/Operator.creation.hex");
const WETH: &str = "canonical-weth/build/contracts/WETH9.json";

/// Where the protocols are.
#[derive(Debug)]
pub(crate) struct Protocols {
    /// WETH9 as its constructor left it.
    pub(crate) original_weth: Address,
    pub(crate) weth: Address,
    pub(crate) operator: Address,
    pub(crate) venues: Vec<DeployedVenue>,
    /// Each venue on the chain, and the contract that drives its pools.
    pub(crate) drivers: Vec<(&'static dyn Fixture, Address)>,
}

impl Protocols {
    /// Adds the transactions that deploy the venues, with enough factories for a copy of `market`.
    /// An optional venue is deployed only if `market` needs it, or `every` is set.
    pub(crate) fn deploy(
        deployments: &mut Deployments,
        market: Option<&Market>,
        every: bool,
    ) -> Result<Self> {
        let original_weth = deployments.create(&deployments.creation_code(WETH)?, ());
        let weth = market.map_or(original_weth, Market::wrapped_native);
        let (mut venues, mut drivers) = (Vec::new(), Vec::new());
        for &fixture in FIXTURES {
            let mut pools = market.into_iter().flat_map(Market::pools);
            let is_needed = every
                || !fixture.is_optional()
                || pools.any(|pool| matches!(fixture.copy(pool), Some(Ok(_))));
            if !is_needed {
                continue;
            }
            let (driver, settings) = fixture.deploy(deployments, weth, market)?;
            drivers.push((fixture, driver));
            for entry in settings {
                venues.push(serde_json::from_value(entry).map_err(Error::request)?);
            }
        }
        let operator = deployments.create(&embedded(OPERATOR)?, (weth, drivers[0].1));
        Ok(Self { original_weth, weth, operator, venues, drivers })
    }

    pub(crate) fn fixtures(&self) -> impl Iterator<Item = &'static dyn Fixture> {
        self.drivers.iter().map(|&(fixture, _)| fixture)
    }

    pub(crate) fn fixture_of(&self, driver: Address) -> Result<&'static dyn Fixture> {
        let found = self.drivers.iter().find(|&&(_, known)| known == driver);
        Ok(found.ok_or_else(|| Error::request(format!("{driver} is no driver")))?.0)
    }
}
