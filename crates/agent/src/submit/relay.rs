//! Bundles, sent to relays under a signature.

use std::fmt::{self, Debug};
use std::time::Duration;

use alloy::primitives::{B256, Bytes, hex, keccak256};
use alloy::providers::ext::{FLASHBOTS_SIGNATURE_HEADER, sign_flashbots_payload};
use alloy::rpc::json_rpc::{Id, Request};
use alloy::rpc::types::mev::EthSendBundle;
use alloy::signers::local::PrivateKeySigner;
use futures::future::join_all;
use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, Url, redirect};
use serde_json::Value;
use walras_executor::Head;
use walras_pools::printable;

use super::offers::Offer;
use crate::error::{Error, cannot_prepare};
use crate::settings::SubmitSettings;

/// A bundle that takes longer has all but missed its block.
const TIMEOUT: Duration = Duration::from_secs(4);

/// A relay's URL can hold a key, so relays are known by their place in the settings.
pub(super) struct Relays {
    urls: Vec<Url>,
    /// The relays for bundles that name their target by its hash. If there are none, `urls` serve.
    feed_urls: Vec<Url>,
    client: Client,
    /// For a relay on this machine, which no proxy can reach.
    direct: Client,
    identity: PrivateKeySigner,
    builders: Vec<String>,
    /// The source of `replacementUuid`s, the same at every start.
    secret: B256,
}

/// Our transaction for one block, alone or behind another.
pub(super) struct Bundle {
    /// The target's hash, and its signed bytes unless it came from a feed.
    target: Option<(B256, Option<Bytes>)>,
    signed: Bytes,
    block: u64,
    /// By how much its nonce is past the key's next.
    step: u64,
}

impl Bundle {
    /// The offer, signed with a nonce `step` past the key's next, for the block after `head`.
    pub(super) fn new(head: &Head, offer: &Offer, step: u64, signed: Bytes) -> Self {
        Self { target: offer.target.clone(), signed, block: head.next_number(), step }
    }
}

impl Debug for Relays {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Relays").finish_non_exhaustive()
    }
}

impl Relays {
    pub(super) fn new(settings: &SubmitSettings, key: &PrivateKeySigner) -> Result<Self, Error> {
        let SubmitSettings { relays: urls, builders, .. } = settings;
        if urls.is_empty() {
            return Err(Error::Input("--submit bundle needs submit.relays".to_owned()));
        }
        let urls = parse("submit.relays", urls)?;
        let builder = || Client::builder().timeout(TIMEOUT).redirect(redirect::Policy::none());
        let client = builder().build().map_err(cannot_prepare)?;
        let direct = builder().no_proxy().build().map_err(cannot_prepare)?;
        // Relays keep a reputation by this identity. It is the same at every start, and holds nothing.
        let seed = keccak256([b"walras relay identity", key.to_bytes().as_slice()].concat());
        let identity = PrivateKeySigner::from_bytes(&seed).map_err(cannot_prepare)?;
        let builders = builders.clone();
        Ok(Self { urls, feed_urls: Vec::new(), client, direct, identity, builders, secret: seed })
    }

    pub(super) fn set_feed_relays(&mut self, urls: &[String]) -> Result<(), Error> {
        self.feed_urls = parse("backrun.feed_relays", urls)?;
        Ok(())
    }

    /// Offers a bundle to every relay at once. Gives each one's refusal.
    pub(super) async fn send(&self, bundle: Bundle) -> Vec<Result<(), String>> {
        let (setting, urls) = match bundle.target {
            Some((_, None)) if !self.feed_urls.is_empty() => {
                ("backrun.feed_relays", &self.feed_urls)
            }
            _ => ("submit.relays", &self.urls),
        };
        let (body, signature) = match self.request(bundle).await {
            Ok(request) => request,
            Err(error) => return vec![Err(error.to_string())],
        };
        let offers = urls.iter().enumerate().map(async |(index, url)| {
            let answer = self.post(url, &body, &signature).await;
            answer.map_err(|cause| format!("{setting}[{index}]: {cause}"))
        });
        join_all(offers).await
    }

    /// The body and its signature.
    async fn request(&self, bundle: Bundle) -> Result<(String, String), Error> {
        let Bundle { target, signed, block: block_number, step } = bundle;
        // A bundle supersedes the last one with the same target and step, also after a restart.
        let mut name = [b"walras bundle", self.secret.as_slice()].concat();
        name.extend(target.iter().flat_map(|(hash, _)| *hash));
        name.extend((step > 0).then_some(step as u8));
        let first = target.map(|(hash, signed)| signed.unwrap_or_else(|| hash.into()));
        let txs = first.into_iter().chain([signed]).collect();
        let mut bundle = EthSendBundle { txs, block_number, ..Default::default() };
        bundle.replacement_uuid = Some(uuid(keccak256(name)));
        if !self.builders.is_empty() {
            bundle.extra_fields.insert("builders".to_owned(), self.builders.clone().into());
        }
        let request = Request::new("eth_sendBundle", Id::Number(1), [bundle]);
        let body = serde_json::to_string(&request).map_err(cannot_prepare)?;
        let signature = sign_flashbots_payload(body.clone(), &self.identity).await;
        Ok((body, signature.map_err(cannot_prepare)?))
    }

    async fn post(&self, url: &Url, body: &str, signature: &str) -> Result<(), String> {
        let client = if url.host_str() == Some("127.0.0.1") { &self.direct } else { &self.client };
        let request = (client.post(url.clone()))
            .header(CONTENT_TYPE, "application/json")
            .header(FLASHBOTS_SIGNATURE_HEADER, signature)
            .body(body.to_owned());
        let response = request.send().await.map_err(|error| {
            if error.is_timeout() { "did not answer in time" } else { "cannot be reached" }
        })?;
        let status = response.status();
        let answer: Value = response.json().await.unwrap_or_default();
        match (answer.get("result"), &answer["error"]) {
            (Some(_), Value::Null) if status.is_success() => Ok(()),
            (_, Value::Null) => Err(format!("gave no JSON-RPC answer (HTTP {})", status.as_u16())),
            (_, error) => {
                let message = error["message"].as_str().or(error.as_str()).unwrap_or("refused");
                Err(without_secrets(message, url))
            }
        }
    }
}

fn parse(setting: &str, urls: &[String]) -> Result<Vec<Url>, Error> {
    let parse = |(index, url): (usize, &String)| {
        let url = url.parse().ok().filter(|url: &Url| ["http", "https"].contains(&url.scheme()));
        url.ok_or_else(|| Error::Input(format!("{setting}[{index}]: is not an http URL")))
    };
    urls.iter().enumerate().map(parse).collect()
}

/// A UUID of version 4, as relays demand, from the start of a hash.
fn uuid(mut hash: B256) -> String {
    (hash[6], hash[8]) = (hash[6] & 0x0f | 0x40, hash[8] & 0x3f | 0x80);
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex::encode(&hash[group])).join("-")
}

/// A relay's words, less any part of its URL that it quotes back.
fn without_secrets(message: &str, url: &Url) -> String {
    let parts = url.as_str().split(['/', '?', '&', '=', ':', '@', '.']);
    let hide = |message: String, part| message.replace(part, "…");
    let message = parts.filter(|part| part.len() >= 8).fold(message.to_owned(), hide);
    printable(&message).chars().take(200).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_never_repeats_the_relays_key() {
        let url = "http://127.0.0.1:1/v1/0123456789abcdef?token=fedcba9876543210".parse().unwrap();
        let said = without_secrets("0123456789abcdef and fedcba9876543210 are\nunknown", &url);
        assert_eq!(said, "… and … are\u{fffd}unknown");
    }
}
