//! One finding of the doctor.

use serde::Serialize;

use crate::rpc::Failure;

/// One thing that was looked at.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// What was looked at.
    pub name: &'static str,
    /// Whether it is in order.
    pub verdict: Verdict,
    /// What was found.
    pub finding: String,
    /// What to do about it, unless it is in order.
    pub advice: Option<String>,
}

/// How much a finding matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// Nothing needs doing.
    Ok,
    /// The daemon runs, but something is slower or out of reach.
    Limited,
    /// The daemon cannot do its job.
    Failed,
}

impl Check {
    /// Something that is in order.
    pub fn ok(name: &'static str, finding: impl Into<String>) -> Self {
        Self { name, verdict: Verdict::Ok, finding: finding.into(), advice: None }
    }

    /// Something that limits what can be done.
    pub fn limited(
        name: &'static str,
        finding: impl Into<String>,
        advice: impl Into<String>,
    ) -> Self {
        Self { verdict: Verdict::Limited, advice: Some(advice.into()), ..Self::ok(name, finding) }
    }

    /// Something that must be mended.
    pub fn failed(
        name: &'static str,
        finding: impl Into<String>,
        advice: impl Into<String>,
    ) -> Self {
        Self { verdict: Verdict::Failed, ..Self::limited(name, finding, advice) }
    }

    /// Makes a failure into a limit.
    pub(super) fn excuse(&mut self) {
        if self.verdict == Verdict::Failed {
            self.verdict = Verdict::Limited;
        }
    }

    pub(super) fn unanswered(name: &'static str, failure: &Failure) -> Self {
        Self::failed(name, failure.to_string(), "try again, or use another endpoint")
    }
}
