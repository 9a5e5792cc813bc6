//! The transactions that put contracts on a new chain.

use std::collections::HashMap;
use std::path::PathBuf;
use std::{fs, io};

use alloy::primitives::{Address, Bytes, hex};
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::abi::TokenSeq;
use alloy::sol_types::{SolType, SolValue};
use serde::Deserialize;
use walras_anvil::{Error, Packages, Result};

const PACKAGES: Packages = Packages {
    name: "contracts",
    manifest: include_str!("../npm/package.json"),
    lock: include_str!("../npm/package-lock.json"),
};

/// The bytes of one of this crate's own contracts.
pub(crate) fn embedded(code: &str) -> Result<Bytes> {
    hex::decode(code.trim()).map(Bytes::from).map_err(Error::request)
}

#[derive(Deserialize)]
struct Artifact {
    bytecode: Code,
}

/// As Hardhat writes it, and as Foundry does.
#[derive(Deserialize)]
#[serde(untagged)]
enum Code {
    Text(String),
    Object { object: String },
}

/// Transactions that must be the first that their sender sends.
pub(crate) struct Deployments {
    pub(crate) deployer: Address,
    pub(crate) transactions: Vec<TransactionRequest>,
    pub(crate) shared: HashMap<&'static str, Address>,
    /// Where the protocols' packages are.
    folder: PathBuf,
}

impl Deployments {
    /// Installs the protocols' packages unless they are there.
    pub(crate) async fn new(deployer: Address) -> Result<Self> {
        Ok(Self {
            deployer,
            transactions: Vec::new(),
            shared: HashMap::new(),
            folder: PACKAGES.install().await?,
        })
    }

    /// The creation code in a compiler's artifact.
    pub(crate) fn creation_code(&self, artifact: &str) -> Result<Bytes> {
        self.linked_code(artifact, Address::ZERO)
    }

    /// The same for a contract that calls this library.
    pub(crate) fn linked_code(&self, artifact: &str, library: Address) -> Result<Bytes> {
        let path = self.folder.join("node_modules").join(artifact);
        let read = || {
            let artifact: Artifact = serde_json::from_slice(&fs::read(&path)?)?;
            let (Code::Text(mut code) | Code::Object { object: mut code }) = artifact.bytecode;
            while let Some(gap) = code
                .find("__$")
                .map(|start| start..start + 40)
                .filter(|gap| code.get(gap.clone()).is_some())
            {
                code.replace_range(gap, &hex::encode(library));
            }
            hex::decode(code).map(Bytes::from).map_err(io::Error::other)
        };
        read().map_err(|cause: io::Error| {
            let folder = self.folder.display();
            Error::Install(format!("{artifact}: {cause}; delete {folder} to install it afresh"))
        })
    }

    /// A contract that an earlier venue has deployed for others to share.
    pub(crate) fn shared(&self, name: &str) -> Result<Address> {
        self.shared
            .get(name)
            .copied()
            .ok_or_else(|| Error::request(format!("{name} is not deployed")))
    }

    pub(crate) fn address_after(&self, transactions: usize) -> Address {
        self.deployer.create((self.transactions.len() + transactions) as u64)
    }

    pub(crate) fn create<A: SolValue>(&mut self, code: &[u8], arguments: A) -> Address
    where
        for<'a> <A::SolType as SolType>::Token<'a>: TokenSeq<'a>,
    {
        let address = self.address_after(0);
        let input = [code, &arguments.abi_encode_params()].concat();
        self.transactions.push(TransactionRequest::default().input(input.into()));
        address
    }

    pub(crate) fn call(&mut self, to: Address, input: Vec<u8>) {
        self.transactions.push(TransactionRequest::default().to(to).input(input.into()));
    }
}
