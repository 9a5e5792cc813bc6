//! Deploys the protocols from their published artifacts.

use alloy::primitives::{Address, Bytes, U256, hex};
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::abi::TokenSeq;
use alloy::sol_types::{SolCall, SolType, SolValue};
use serde::Serialize;

use crate::abi::Operator;
use crate::npm::Packages;
use crate::{Error, Result, Weighted};

const OPERATOR: &str = include_str!("../contracts/bytecode/Operator.creation.hex");
const WETH: &str = "canonical-weth/build/contracts/WETH9.json";
const PAIR_FACTORY: &str = "@uniswap/v2-core/build/UniswapV2Factory.json";
const RANGE_FACTORY: &str =
    "@uniswap/v3-core/artifacts/contracts/UniswapV3Factory.sol/UniswapV3Factory.json";

/// The fee that the bytecode of every v2 pair charges.
pub(crate) const PAIR_FEE_PPM: u32 = 3000;

/// A factory, as an entry of `venues` in the settings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are those of the settings")]
pub enum Venue {
    /// A Uniswap v2 factory.
    UniswapV2 { factory: Address, fee_ppm: u32 },
    /// The Uniswap v3 factory.
    UniswapV3 { factory: Address },
    /// A factory of weighted pools.
    BalancerWeighted { vault: Address, factory: Address, pool_version: u8 },
}

/// Where the protocols are.
#[derive(Debug)]
pub(crate) struct Protocols {
    /// WETH9 as its constructor left it.
    pub(crate) original_weth: Address,
    pub(crate) weth: Address,
    pub(crate) vault: Address,
    pub(crate) operator: Address,
    pub(crate) venues: Vec<Venue>,
    weighted_factories: [Address; 4],
}

impl Protocols {
    /// The transactions that deploy everything, if they are the first that `deployer` sends.
    pub(crate) fn plan(
        packages: &Packages,
        deployer: Address,
        weth: Option<Address>,
        pair_factories: usize,
    ) -> Result<(Self, Vec<TransactionRequest>)> {
        let mut plan = Deployments { deployer, transactions: Vec::new() };
        let code = |artifact| packages.creation_code(artifact);
        let balancer = |task: &str, name: &str| {
            let tasks = "@balancer-labs/v2-deployments/dist/tasks";
            packages.creation_code(&format!("{tasks}/{task}/artifact/{name}.json"))
        };

        let original_weth = plan.create(&code(WETH)?, ());
        let weth = weth.unwrap_or(original_weth);
        let pair_code = code(PAIR_FACTORY)?;
        let pair_factories: Vec<_> =
            (0..pair_factories).map(|_| plan.create(&pair_code, (deployer,))).collect();
        let range_factory = plan.create(&code(RANGE_FACTORY)?, ());

        // The operator administers the Vault and needs its address, so it comes third from here.
        let operator = plan.address_after(2);
        let authorizer = plan.create(&balancer("20210418-authorizer", "Authorizer")?, (operator,));
        let vault = plan.create(&balancer("20210418-vault", "Vault")?, (authorizer, weth, 0, 0));
        let arguments = (weth, vault, range_factory, pair_factories.clone());
        plan.create(&embedded(OPERATOR)?, arguments);
        plan.call(operator, Operator::chargeProtocolFeesCall {}.abi_encode());
        let set_owner = alloy::primitives::keccak256("setOwner(address)");
        plan.call(range_factory, [&set_owner[..4], &operator.abi_encode()].concat());

        let half = U256::from(500_000_000_000_000_000_u64);
        let task = "20220725-protocol-fee-percentages-provider";
        let fees = balancer(task, "ProtocolFeePercentagesProvider")?;
        let fees = plan.create(&fees, (vault, half, half));
        let (first, factory) = ("deprecated/20210418-weighted-pool", "WeightedPoolFactory");
        let weighted_factories = [
            plan.create(&balancer(first, factory)?, (vault,)),
            plan.create(&balancer(first, "WeightedPool2TokensFactory")?, (vault,)),
            plan.create(&balancer("20220908-weighted-pool-v2", factory)?, (vault, fees)),
            plan.create(&balancer("20230206-weighted-pool-v3", factory)?, (vault, fees, "3", "3")),
        ];

        let pairs = pair_factories.into_iter();
        let weighted = Weighted::ALL.into_iter().zip(weighted_factories);
        let venues = (pairs.map(|factory| Venue::UniswapV2 { factory, fee_ppm: PAIR_FEE_PPM }))
            .chain([Venue::UniswapV3 { factory: range_factory }])
            .chain(weighted.map(|(kind, factory)| Venue::BalancerWeighted {
                vault,
                factory,
                pool_version: kind.version(),
            }))
            .collect();
        let protocols = Self { original_weth, weth, vault, operator, venues, weighted_factories };
        Ok((protocols, plan.transactions))
    }

    pub(crate) fn weighted_factory(&self, kind: Weighted) -> Address {
        self.weighted_factories[kind as usize]
    }
}

/// The bytes of one of this crate's own contracts.
pub(crate) fn embedded(code: &str) -> Result<Bytes> {
    hex::decode(code.trim()).map(Bytes::from).map_err(Error::request)
}

struct Deployments {
    deployer: Address,
    transactions: Vec<TransactionRequest>,
}

impl Deployments {
    fn address_after(&self, transactions: usize) -> Address {
        self.deployer.create((self.transactions.len() + transactions) as u64)
    }

    fn create<A: SolValue>(&mut self, code: &[u8], arguments: A) -> Address
    where
        for<'a> <A::SolType as SolType>::Token<'a>: TokenSeq<'a>,
    {
        let address = self.address_after(0);
        let input = [code, &arguments.abi_encode_params()].concat();
        self.transactions.push(TransactionRequest::default().input(input.into()));
        address
    }

    fn call(&mut self, to: Address, input: Vec<u8>) {
        self.transactions.push(TransactionRequest::default().to(to).input(input.into()));
    }
}
