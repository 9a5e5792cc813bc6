//! The limits of real nodes and providers, in their own words, scaled down to a small chain.

use serde_json::{Value, json};

/// Blocks, logs and bytes that one request may cover.
const MOST_BLOCKS: u64 = 10;
const MOST_LOGS: usize = 24;
const MOST_RETURNED: usize = 100_000;
/// How many recent states a pruned node keeps.
pub(crate) const STATES_KEPT: u64 = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Provider {
    /// No limits.
    Anvil,
    Geth,
    Reth,
    Erigon,
    Nethermind,
    Alchemy,
    Infura,
    QuickNode,
    PublicNode,
    Drpc,
    /// Refuses large requests of any kind, in words that nobody has seen before.
    Unheard,
}

/// What a provider looks at in one request and its answer.
#[derive(Debug, Default)]
pub(super) struct Facts {
    pub(super) batch: usize,
    /// The first and last block of a request for logs.
    pub(super) range: Option<(u64, u64)>,
    pub(super) logs: usize,
    pub(super) returned: usize,
    /// The block whose state is read.
    pub(super) state: Option<u64>,
    pub(super) head: u64,
}

/// An HTTP status and a JSON-RPC error.
pub(crate) type Refusal = (u16, Value);

pub(crate) fn refusal(status: u16, code: i64, message: impl ToString) -> Refusal {
    (status, json!({"code": code, "message": message.to_string()}))
}

impl Provider {
    pub(crate) const LIMITED: [Self; 10] = [
        Self::Geth,
        Self::Reth,
        Self::Erigon,
        Self::Nethermind,
        Self::Alchemy,
        Self::Infura,
        Self::QuickNode,
        Self::PublicNode,
        Self::Drpc,
        Self::Unheard,
    ];

    pub(crate) fn prunes_state(self) -> bool {
        matches!(self, Self::Geth | Self::Reth)
    }

    pub(super) fn judge(self, facts: &Facts) -> Option<Refusal> {
        let (from, to) = facts.range.unwrap_or_default();
        let is_long = to.saturating_sub(from) >= MOST_BLOCKS;
        let is_crowded = facts.logs > MOST_LOGS;
        let pruned = facts.state.filter(|state| state + STATES_KEPT <= facts.head);
        let middle = from.midpoint(to);
        let (status, code, message) = match (self, pruned) {
            (Self::Geth, _) if to > facts.head => {
                (200, -32602, "block range extends beyond current head block".into())
            }
            (Self::Geth, Some(block)) if block % 2 == 0 => {
                (200, -32000, "missing trie node 5f3a (path )".into())
            }
            (Self::Geth, Some(_)) => (200, -32000, "historical state 5f3a is not available".into()),
            (Self::Reth, Some(block)) => {
                (200, -32603, format!("state at block #{block} is pruned"))
            }
            (Self::Reth, _) if is_crowded => (
                200,
                -32602,
                format!("query exceeds max results 20000, retry with the range {from}-{middle}"),
            ),
            (Self::Erigon, _) if is_long => (
                200,
                -32000,
                "query block range exceeds server limit, narrow your filter: 1000".into(),
            ),
            (Self::Erigon, _) if facts.returned > MOST_RETURNED => (
                200,
                -32000,
                format!(
                    "call returned result on length {} exceeding --rpc.returndata.limit 100000",
                    facts.returned
                ),
            ),
            (Self::Erigon, _) if facts.batch > 8 => {
                (200, -32000, "batch limit 100 exceeded".into())
            }
            (Self::Nethermind, _) if is_crowded => {
                (200, -32005, "Too many logs requested. Max logs per response is 20000.".into())
            }
            (Self::Alchemy, _) if is_long => (
                400,
                -32600,
                format!(
                    "You can make eth_getLogs requests with up to a 10 block range. \
                     This block range should work: [{from:#x}, {:#x}]",
                    from + MOST_BLOCKS - 1
                ),
            ),
            (Self::Infura, _) if is_crowded => (
                200,
                -32005,
                format!(
                    "query returned more than 10000 results. \
                     Try with this block range [{from:#x}, {middle:#x}]."
                ),
            ),
            (Self::QuickNode, _) if to.saturating_sub(from) >= 5 => {
                (413, -32614, "eth_getLogs is limited to a 10,000 range".into())
            }
            (Self::PublicNode, _) if is_long => {
                (200, -32701, "exceed maximum block range: 50000".into())
            }
            (Self::Drpc, _) if facts.batch > 3 => {
                (500, 31, "Batch of more than 3 requests are not allowed on free plan".into())
            }
            (Self::Drpc, _) if is_long => {
                (400, 35, "ranges over 10000 blocks are not supported on free plan".into())
            }
            (Self::Unheard, _) if is_long || facts.batch > 1 || facts.returned > MOST_RETURNED => {
                (200, -1, "no, thank you".into())
            }
            _ => return None,
        };
        Some(refusal(status, code, message))
    }
}

/// Each of the ways in which providers say to slow down.
pub(super) fn rate_limits() -> [Refusal; 6] {
    [(429, 429), (200, -32016), (200, -32005), (200, -32007), (200, -32012), (200, -32055)]
        .map(|(status, code)| refusal(status, code, "try again later"))
}
