//! What went wrong with a request, and so what to do about it.

use std::error::Error;
use std::fmt::{self, Display};
use std::time::Duration;

use alloy::rpc::json_rpc::{ErrorPayload, RequestPacket};
use walras_pools::printable;

use super::location::Location;
use crate::error::IngestError;

const LONGEST_MESSAGE: usize = 300;

/// The sorts of failure, by remedy.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FailureKind {
    /// Ask for less.
    TooLarge,
    /// Wait, or ask elsewhere.
    RateLimited,
    /// The node lags, or the block has been reorganised away.
    NotYet,
    /// Only a node with more history can answer.
    Pruned,
    /// No usable answer came.
    Unreachable,
    /// No answer came in time.
    TimedOut,
    /// The endpoint does not serve the method.
    Unsupported,
    /// The same request would fail again, at least at this endpoint.
    Fatal,
}

/// A failed request.
#[derive(Debug, Clone)]
pub(crate) struct Failure {
    pub(crate) fault: FailureKind,
    /// Whether the request's size could be the cause, though the answer does not say so.
    pub(super) may_be_size: bool,
    /// The pause that the endpoint asked for.
    pub(super) retry_after: Duration,
    /// The node's own error, if it gave one.
    pub(super) payload: Option<Box<ErrorPayload>>,
    message: String,
}

impl FailureKind {
    pub(crate) const ALL: [Self; 8] = [
        Self::TooLarge,
        Self::RateLimited,
        Self::NotYet,
        Self::Pruned,
        Self::Unreachable,
        Self::TimedOut,
        Self::Unsupported,
        Self::Fatal,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::TooLarge => "too_large",
            Self::RateLimited => "rate_limited",
            Self::NotYet => "not_yet",
            Self::Pruned => "pruned",
            Self::Unreachable => "unreachable",
            Self::TimedOut => "timed_out",
            Self::Unsupported => "unsupported",
            Self::Fatal => "fatal",
        }
    }
}

impl Failure {
    pub(crate) fn new(fault: FailureKind, message: impl Display) -> Self {
        Self {
            fault,
            may_be_size: matches!(
                fault,
                FailureKind::TooLarge | FailureKind::TimedOut | FailureKind::Fatal
            ),
            retry_after: Duration::ZERO,
            payload: None,
            message: message.to_string(),
        }
    }

    /// An answer that cannot be read, as when a proxy cuts a long one short.
    pub(crate) fn malformed(cause: impl Display) -> Self {
        let message = format_args!("the answer is malformed: {cause}");
        Self { may_be_size: true, ..Self::new(FailureKind::Unreachable, message) }
    }

    /// A connection that failed, told by its innermost cause: the outer ones only repeat the URL.
    pub(super) fn disconnected(mut error: &dyn Error) -> Self {
        while let Some(cause) = error.source() {
            error = cause;
        }
        Self::new(FailureKind::Unreachable, error)
    }

    /// The failure of a call with state overrides. No smaller call mends a refusal of those.
    pub(crate) fn of_overrides(self) -> Self {
        let message = self.message.to_lowercase();
        let says = ["override", "argument", "param"].iter().any(|word| message.contains(word));
        let is_invalid = self.payload.as_ref().is_some_and(|payload| payload.code == -32602);
        if (says || is_invalid) && !self.is_missing() && self.fault != FailureKind::RateLimited {
            return Self { fault: FailureKind::Unsupported, may_be_size: false, ..self };
        }
        self
    }

    /// Whether it is a JSON-RPC error, as opposed to a fault on the way.
    pub(crate) fn was_answered(&self) -> bool {
        self.payload.is_some()
    }

    /// Whether a gateway turned the request away with a status from 400 to 499.
    pub(crate) fn is_forbidden(&self) -> bool {
        self.fault == FailureKind::Unreachable && self.message.contains("HTTP 4")
    }

    pub(super) fn perhaps_of_size(self) -> Self {
        Self { may_be_size: true, ..self }
    }

    /// A JSON-RPC error, which came with this HTTP status.
    pub(super) fn refusal(status: u16, payload: ErrorPayload) -> Self {
        let (fault, may_be_size) = classify(status, payload.code, &payload.message);
        let message = format!("{} (code {})", payload.message, payload.code);
        Self { may_be_size, payload: Some(Box::new(payload)), ..Self::new(fault, message) }
    }

    /// An HTTP error whose body is not JSON-RPC.
    pub(super) fn status(status: reqwest::StatusCode, body: &str) -> Self {
        let body = if body.trim_start().starts_with('<') { "" } else { body.trim() };
        let (fault, may_be_size) = classify(status.as_u16(), 0, body);
        let message = format!("HTTP {status}{}{body}", if body.is_empty() { "" } else { ": " });
        Self { may_be_size, ..Self::new(fault, message) }
    }

    /// Names the endpoint and the request, and takes out the key, which servers like to quote.
    pub(super) fn of(mut self, location: &Location, packet: &RequestPacket) -> Self {
        let clean = |text: &str| {
            let words = location.redact(text).split_whitespace().collect::<Vec<_>>().join(" ");
            printable(&words.chars().take(LONGEST_MESSAGE).collect::<String>())
        };
        let method = packet.method_names().last().unwrap_or_default();
        self.message = format!("{}: {method}: {}", location.name, clean(&self.message));
        if let Some(payload) = &mut self.payload {
            payload.message = clean(&payload.message).into();
            payload.data.take_if(|data| location.redact(data.get()) != data.get());
        }
        self
    }

    /// Whether a smaller request might succeed. That includes errors never seen before.
    pub(crate) fn wants_less(&self) -> bool {
        self.may_be_size
    }

    pub(crate) fn is_about_batches(&self) -> bool {
        self.message.to_lowercase().contains("batch")
    }

    pub(super) fn is_about_seconds(&self) -> bool {
        let message = self.message.to_lowercase();
        ["/sec", "per sec", "rps"].iter().any(|phrase| message.contains(phrase))
    }

    /// Whether the EVM gave this answer, as it would at any endpoint.
    pub(super) fn is_revert(&self) -> bool {
        self.payload.as_ref().is_some_and(|payload| is_revert(payload.code, &payload.message))
    }

    /// Whether the node lacks what was asked for. For an old block either answer means pruning.
    pub(crate) fn is_missing(&self) -> bool {
        matches!(self.fault, FailureKind::Pruned | FailureKind::NotYet)
    }

    /// Whether the node understood the request and will not answer it, however often it is asked.
    pub(crate) fn is_refusal(&self) -> bool {
        use FailureKind::{Fatal, Pruned, TooLarge, Unsupported};
        matches!(self.fault, Pruned | TooLarge | Unsupported | Fatal)
    }

    /// Whether the node answered, and its answer was no. Some say that with an internal error.
    pub(crate) fn lacks_feature(&self) -> bool {
        self.is_refusal() || (self.fault == FailureKind::Unreachable && self.was_answered())
    }

    /// Whether a call that failed so might succeed without its overrides. One on pruned state would not.
    pub(crate) fn refuses_overrides(&self) -> bool {
        self.fault != FailureKind::Pruned && self.lacks_feature()
    }

    /// The number of blocks that the message suggests: a range, or else the last number in it.
    pub(crate) fn hint(&self) -> Option<u64> {
        let message = self.payload.as_ref().filter(|_| self.fault == FailureKind::TooLarge)?;
        let message = message.message.to_lowercase();
        let (_, after) = message.rsplit_once("range")?;
        let words = after.split(|c: char| !c.is_ascii_alphanumeric());
        let numbers = words.filter_map(|word| match word.strip_prefix("0x") {
            Some(digits) => u64::from_str_radix(digits, 16).ok(),
            None => word.parse().ok(),
        });
        match numbers.collect::<Vec<_>>()[..] {
            [blocks] => Some(blocks),
            [from, to] => to.checked_sub(from)?.checked_add(1),
            _ => None,
        }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Error for Failure {}

/// The fault, and whether size could be its cause. Words count before codes, which providers reuse.
fn classify(status: u16, code: i64, message: &str) -> (FailureKind, bool) {
    const RATE: &[&str] = &[
        "rate limit",
        "rate-limit",
        "request rate",
        "too many requests",
        "per second",
        "/second",
        "request limit",
        "compute units",
        "quota",
    ];
    const PRUNED: &[&str] = &[
        "pruned",
        "pruning",
        "missing trie node",
        "historical state",
        "state is not available",
        "no state available",
        "world state unavailable",
        "data before txnum",
        "failed to get logs for block",
        "archive",
    ];
    const NOT_YET: &[&str] = &[
        "beyond current head",
        "beyond latest executed",
        "unknown block",
        "header not found",
        "hash not found",
        "resource not found",
        "could not be found",
        "not currently canonical",
        "blockoutofrange",
        "syncing",
        "sync is still in progress",
        "indexing",
    ];
    const ABSENT: &[&str] = &[
        "not found",
        "does not exist",
        "not available",
        "not enabled",
        "not allowed",
        "not supported",
        "unsupported",
        "whitelisted",
    ];
    const SIZE: &[&str] = &[
        "range",
        "results",
        "logs",
        "address count",
        "addresses",
        "batch",
        "size",
        "length",
        "too large",
        "too big",
        "out of gas",
        "outofgas",
    ];
    let message = message.to_lowercase();
    let says = |phrases: &[&str]| phrases.iter().any(|phrase| message.contains(phrase));
    match (status, code) {
        _ if is_revert(code, &message) => (FailureKind::Fatal, true),
        _ if status == 429 || code == 429 || says(RATE) => (FailureKind::RateLimited, false),
        _ if code == 4444 || says(PRUNED) => (FailureKind::Pruned, false),
        // A method's name can hold any of the words below.
        (_, -32601 | -32604) => (FailureKind::Unsupported, false),
        _ if says(&["method"]) && says(ABSENT) => (FailureKind::Unsupported, false),
        // Erigon puts the block's number or hash between the two.
        _ if says(NOT_YET) || (says(&["block"]) && says(&["not found"])) => {
            (FailureKind::NotYet, false)
        }
        // Besu has these codes for a transaction that it refuses, and others for rate limits.
        _ if says(&["gas limit", "not authorized"]) => (FailureKind::Fatal, true),
        _ if status == 413 || says(SIZE) => (FailureKind::TooLarge, true),
        (_, -32007 | -32012 | -32016 | -32055) => (FailureKind::RateLimited, false),
        (_, -32005) => (FailureKind::RateLimited, true),
        _ if says(&["timeout", "timed out"]) => (FailureKind::TimedOut, true),
        _ if says(&["evm error"]) => (FailureKind::Fatal, true),
        // Another endpoint may accept our key.
        (401..=404, _) => (FailureKind::Unreachable, false),
        (408 | 500.., _) | (_, -32603) => (FailureKind::Unreachable, true),
        _ => (FailureKind::Fatal, true),
    }
}

fn is_revert(code: i64, message: &str) -> bool {
    code == 3 || message.to_lowercase().contains("revert")
}

impl From<Failure> for IngestError {
    fn from(failure: Failure) -> Self {
        Self::Rpc(failure.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::FailureKind::*;
    use super::*;

    #[test]
    fn the_answers_of_real_providers_are_understood() {
        #[rustfmt::skip]
        let answers = [
            (200, -32000, "exceed max addresses or topics per search position", TooLarge, None),
            (200, -32602, "block range extends beyond current head block", NotYet, None),
            (200, -32000, "unknown block", NotYet, None),
            (200, -32000, "header not found", NotYet, None),
            (200, 4444, "pruned history unavailable", Pruned, None),
            (200, -32000, "missing trie node 5f3a (path )", Pruned, None),
            (200, -32000, "historical state 5f3a is not available", Pruned, None),
            (200, -32603, "state at block #12 is pruned", Pruned, None),
            (200, -32602, "query exceeds max results 20000, retry with the range 100-149", TooLarge, Some(50)),
            (200, -32000, "query block range exceeds server limit, narrow your filter: 1000", TooLarge, Some(1000)),
            (200, -32000, "call returned result on length 160064 exceeding --rpc.returndata.limit 100000", TooLarge, None),
            (200, -32005, "Too many logs requested. Max logs per response is 20000.", TooLarge, None),
            (400, -32600, "up to a 10 block range. This block range should work: [0x10, 0x19]", TooLarge, Some(10)),
            (200, -32005, "query returned more than 10000 results. Try with this block range [0x0, 0xff].", TooLarge, Some(256)),
            (413, -32614, "eth_getLogs is limited to a 10,000 range", TooLarge, None),
            (200, -32701, "exceed maximum block range: 50000", TooLarge, Some(50_000)),
            (400, 35, "ranges over 10000 blocks are not supported on free plan", TooLarge, Some(10_000)),
            (500, 31, "Batch of more than 3 requests are not allowed on free plan", TooLarge, None),
            (429, -32000, "slow down", RateLimited, None),
            (200, -32005, "daily request count exceeded, request rate limited", RateLimited, None),
            (200, -32005, "limit exceeded", RateLimited, None),
            (200, -32007, "100/second request limit reached", RateLimited, None),
            (200, -32012, "no credits", RateLimited, None),
            (200, -32016, "busy", RateLimited, None),
            (200, -32055, "busy", RateLimited, None),
            (502, -32000, "upstream failed", Unreachable, None),
            (200, 3, "execution reverted: rate limit", Fatal, None),
            (200, -1, "never seen before", Fatal, None),
            // geth
            (200, -32601, "the method eth_getLogs does not exist/is not available", Unsupported, None),
            (200, -32000, "failed to get logs for block #0 (0xd4e567..cb8fa3)", Pruned, None),
            // Nethermind
            (200, -32002, "No state available for block 12 (0x5f3a)", Pruned, None),
            (200, -32001, "0x5f3a could not be found", NotYet, None),
            // Erigon
            (200, -32000, "old data not available due to pruning", Pruned, None),
            (200, -32000, "seek with txNum=19 but data before txNum=26 is not available", Pruned, None),
            (200, -32000, "block 0x5f3a not found", NotYet, None),
            (200, -32000, "block not found 11185311", NotYet, None),
            // Besu
            (200, -32000, "World state unavailable", Pruned, None),
            (200, -32008, "Initial sync is still in progress", NotYet, None),
            (200, -32604, "Method not enabled", Unsupported, None),
            (200, -32005, "Number of requests exceeds max batch size", TooLarge, None),
            (200, -32005, "Filter address count exceeds limit", TooLarge, None),
            (200, -32005, "Transaction gas limit cap exceeded", Fatal, None),
            (200, -32007, "Sender account not authorized to send transactions", Fatal, None),
            (400, -32600, "Unsupported method: eth_call", Unsupported, None),
        ];
        for (status, code, message, fault, hint) in answers {
            let payload = ErrorPayload { code, message: message.into(), data: None };
            let failure = Failure::refusal(status, payload);
            assert_eq!((failure.fault, failure.hint()), (fault, hint), "{message}");
            assert!(failure.wants_less() || !matches!(fault, TooLarge | Fatal), "{message}");
        }
    }
}
