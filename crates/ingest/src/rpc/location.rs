//! Where an endpoint is, and how to speak of it without giving its key away.

use std::fmt;
use std::net::IpAddr;

use reqwest::Url;

/// Shorter parts of a URL, such as `v2` or `eth`, are ordinary words and no keys.
const SHORTEST_SECRET: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scheme {
    Http,
    Https,
    WebSocket,
    Ipc,
}

/// An endpoint's URL or path. A key may stand in any part of a URL but its scheme, domain and port.
pub(super) struct Location {
    pub(super) scheme: Scheme,
    pub(super) secret_url: String,
    pub(super) name: String,
    pub(super) is_loopback: bool,
    /// The longest first, so that no part of one is left over.
    secrets: Vec<String>,
}

impl Location {
    /// The error never quotes the text.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let Some((scheme, rest)) = text.split_once("://") else { return Self::path(text) };
        let scheme = match scheme.to_ascii_lowercase().as_str() {
            "http" => Scheme::Http,
            "https" => Scheme::Https,
            "ws" | "wss" => Scheme::WebSocket,
            "ipc" | "file" => return Self::path(rest),
            _ => return Err(EXPECTED.to_owned()),
        };
        let url = Url::parse(text).map_err(|error| format!("is not a valid URL: {error}"))?;
        let host = url.host_str().unwrap_or_default();
        let cut = url.domain().and_then(|domain| domain.rmatch_indices('.').nth(1));
        let (subdomains, domain) = host.split_at(cut.map_or(0, |(at, _)| at + 1));
        let dots = if subdomains.is_empty() { "" } else { "…" };
        let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();

        let tail = format!(
            "{}?{}#{}",
            url.path(),
            url.query().unwrap_or(""),
            url.fragment().unwrap_or("")
        );
        let decoded = url.query_pairs().map(|(_, value)| value.into_owned());
        let mut secrets: Vec<_> = (tail.split(['/', '?', '&', '=', '#']))
            .chain(subdomains.split('.'))
            .chain([url.username(), url.password().unwrap_or("")])
            .map(str::to_owned)
            .chain(decoded)
            .filter(|part| part.len() >= SHORTEST_SECRET)
            .collect();
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        let name = format!("{}://{dots}{domain}{port}", url.scheme());
        let is_loopback = host == "localhost"
            || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        Ok(Self { scheme, secret_url: url.into(), name, is_loopback, secrets })
    }

    fn path(text: &str) -> Result<Self, String> {
        // A URL that lacks its scheme must not be printed as though it were a path.
        let is_path = text.starts_with(['/', '.', '\\'])
            || text.ends_with(".ipc")
            || text.ends_with(".sock")
            || std::path::Path::new(text).exists();
        if !is_path {
            return Err(EXPECTED.to_owned());
        }
        let (secret_url, name) = (text.to_owned(), text.to_owned());
        Ok(Self { scheme: Scheme::Ipc, secret_url, name, is_loopback: true, secrets: Vec::new() })
    }

    /// The text without anything that could be this endpoint's key, in any letter case.
    pub(super) fn redact(&self, text: &str) -> String {
        let mut text = text.replace(&self.secret_url, &self.name);
        for secret in &self.secrets {
            let folded = text.to_ascii_lowercase();
            for (at, _) in folded.rmatch_indices(&secret.to_ascii_lowercase()) {
                text.replace_range(at..at + secret.len(), "…");
            }
        }
        text
    }
}

const EXPECTED: &str = "expected a URL that starts with http://, https://, ws:// or wss://, \
                        or the path of an IPC socket";

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_hidden_wherever_it_stands() {
        for (url, name) in [
            ("https://eth.node.example/v2/S3cretKey", "https://…node.example"),
            ("wss://S3cretKey.node.example:8546", "wss://…node.example:8546"),
            ("http://me:S3cretKey@127.0.0.1:8545", "http://127.0.0.1:8545"),
            ("http://localhost/?chain=1&key=S3cretKey#S3cretKey", "http://localhost"),
        ] {
            let location = Location::parse(url).unwrap();
            assert_eq!(format!("{location:?}"), name);
            let told = location.redact(&format!("GET {url} failed: é key S3CRETKEY is unknown"));
            assert!(!told.to_lowercase().contains("s3cret"), "{told}");
            assert!(told.ends_with("failed: é key … is unknown"), "{told}");
        }
    }

    #[test]
    fn what_is_no_endpoint_is_not_quoted() {
        for text in
            ["node.example/v2/S3cretKey", "S3cretKey", "ftp://S3cretKey", "http://[S3cretKey", ""]
        {
            assert!(!Location::parse(text).unwrap_err().contains("S3cret"));
        }
        assert_eq!(Location::parse("/run/geth.ipc").unwrap().scheme, Scheme::Ipc);
    }
}
