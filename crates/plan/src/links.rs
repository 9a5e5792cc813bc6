//! Every way to swap one token for another, listed by token and kept up to date.
//!
//! A *link* joins two tokens through one market. The quick search starts at a token and follows its
//! deepest links, so it never has to look at the whole market.

use smallvec::SmallVec;
use walras_core::market::{AnyMarket, Envelope};
use walras_pools::Pool;

use crate::flow::Leg;
use crate::graph::Graph;
use crate::venues::{self, Effort, Protocol};

/// A link moves in its lists once its depth has changed by this factor.
const RESORT: f64 = 1.25;

/// A market is compared with a constant product at these relative rises in the square root of its
/// price. `DEPTH_AT` is the one that gives its depth.
const PROBES: [f64; 7] = [2e-4, DEPTH_AT, 0.02, 0.07, 0.25, 1.0, 8.0];
const DEPTH_AT: f64 = 0.003;

#[derive(Debug, Clone)]
pub(crate) struct Link {
    pub(crate) market: u32,
    pub(crate) tokens: [u32; 2],
    /// Those tokens' places in the pool.
    pub(crate) positions: [u8; 2],
    pub(crate) protocol: Protocol,
    /// Whether the market has further tokens.
    pub(crate) is_shared: bool,
    /// By the token paid.
    pub(crate) envelopes: [Envelope; 2],
    /// The effort of the smallest swap that buys anything, by the token paid.
    pub(crate) least_efforts: [Effort; 2],
    /// The liquidity about the price, as an amount of each token.
    pub(crate) depths: [f64; 2],
    /// The market over these two tokens.
    pub(crate) model: AnyMarket,
}

#[derive(Debug)]
pub(crate) struct Links {
    root: u32,
    links: Vec<Link>,
    /// Numbers in `links` that are not in use.
    free: Vec<u32>,
    of_market: Vec<SmallVec<[u32; 4]>>,
    /// The protocol of each market that has a link. Kept apart, so that a scan reads little.
    protocols: Vec<Option<Protocol>>,
    /// Each token's links: first those to the profit token, then the others, each deepest first.
    /// The profit token's own list is empty.
    of_token: Vec<SmallVec<[u32; 4]>>,
    /// How many of each token's links lead to the profit token.
    homes: Vec<u32>,
}

impl Link {
    /// `model` is the pool's market over these two tokens. Its depths are left at zero.
    #[inline]
    pub(crate) fn new(graph: &Graph, leg: Leg, pool: &Pool, model: AnyMarket) -> Option<Self> {
        let is_shared = pool.tokens.len() > 2;
        let position = |token| graph.position(pool, token) as u8;
        let (protocol, venue) = venues::of(pool)?;
        let positions = if is_shared { leg.tokens.map(position) } else { [0, 1] };
        Some(Self {
            market: leg.market,
            tokens: leg.tokens,
            positions,
            protocol,
            is_shared,
            envelopes: [model.envelope(0), model.envelope(1)],
            least_efforts: positions.map(|position| venue.least_effort(position.into())),
            depths: [0.0; 2],
            model,
        })
    }

    pub(crate) fn joins(&self, tokens: [u32; 2]) -> bool {
        tokens.iter().all(|token| self.tokens.contains(token))
    }

    /// Which of its two a token is.
    #[inline]
    pub(crate) fn side(&self, token: u32) -> usize {
        usize::from(self.tokens[1] == token)
    }

    fn measured(graph: &Graph, leg: Leg) -> Option<Self> {
        let model = graph.model_over(leg.market, &leg.tokens)?;
        let mut link = Self::new(graph, leg, graph.pool(leg.market)?, model)?;
        let is_product = link.model.is_product();
        for (given, curve) in
            link.envelopes.iter_mut().enumerate().filter(|(_, it)| it.sqrt_rate > 0.0)
        {
            let (mut depth, mut most) = (1.0 / curve.slope, 0.0);
            for rise in PROBES.into_iter().filter(|_| !is_product) {
                let ratio = (1.0 + rise) / curve.sqrt_rate;
                let best = link.model.respond(given, ratio);
                let fitted = (best.taken * ratio * ratio - best.paid) / (rise * rise);
                (depth, most) = (if rise <= DEPTH_AT { fitted } else { depth }, fitted.max(most));
                curve.slope = 1.0 / most.max(f64::MIN_POSITIVE);
            }
            link.depths[given] = depth.max(link.depths[given]);
            link.depths[1 - given] =
                (depth * curve.sqrt_rate * curve.sqrt_rate).max(link.depths[1 - given]);
        }
        Some(link)
    }
}

impl Links {
    pub(crate) fn new(graph: &Graph, root: u32) -> Self {
        let mut all = Self {
            root,
            links: Vec::new(),
            free: Vec::new(),
            of_market: vec![SmallVec::new(); graph.network.markets()],
            protocols: vec![None; graph.network.markets()],
            of_token: vec![SmallVec::new(); graph.network.tokens()],
            homes: vec![0; graph.network.tokens()],
        };
        for market in 0..graph.network.markets() as u32 {
            for link in legs(graph, market, root).filter_map(|leg| Link::measured(graph, leg)) {
                let number = all.links.len() as u32;
                all.of_market[market as usize].push(number);
                all.protocols[market as usize] = Some(link.protocol);
                for token in link.tokens.into_iter().filter(|&token| token != root) {
                    all.of_token[token as usize].push(number);
                    all.homes[token as usize] += u32::from(link.tokens.contains(&root));
                }
                all.links.push(link);
            }
        }
        for (token, list) in (0..).zip(&mut all.of_token).filter(|(_, list)| list.len() > 1) {
            list.sort_unstable_by_key(|&number| rank(&all.links, root, token, number));
        }
        all
    }

    #[inline]
    pub(crate) fn get(&self, number: u32) -> &Link {
        &self.links[number as usize]
    }

    #[inline]
    pub(crate) fn of_market(&self, market: u32) -> &[u32] {
        self.of_market.get(market as usize).map_or(&[], |list| list)
    }

    #[inline]
    pub(crate) fn protocol(&self, market: u32) -> Option<Protocol> {
        *self.protocols.get(market as usize)?
    }

    /// A token's links to the profit token (*home*), and its other links (*away*), each deepest
    /// first.
    #[inline]
    pub(crate) fn of_token(&self, token: u32) -> (&[u32], &[u32]) {
        let list = self.of_token.get(token as usize);
        list.map_or((&[], &[]), |list| list.split_at(self.homes[token as usize] as usize))
    }

    /// Takes note of a market that has changed.
    pub(crate) fn update(&mut self, graph: &Graph, market: u32) {
        self.of_market.resize(graph.network.markets(), SmallVec::new());
        self.protocols.resize(graph.network.markets(), None);
        self.of_token.resize(graph.network.tokens(), SmallVec::new());
        self.homes.resize(graph.network.tokens(), 0);
        let mut old = std::mem::take(&mut self.of_market[market as usize]);
        for mut link in legs(graph, market, self.root).filter_map(|leg| Link::measured(graph, leg))
        {
            let is_like = |number: &u32| {
                let other = self.get(*number);
                let is_near = |side: usize| {
                    let [a, b] = [link.depths[side], other.depths[side]];
                    a.max(b) <= RESORT * a.min(b)
                };
                other.tokens == link.tokens && is_near(0) && is_near(1)
            };
            let number = match old.iter().position(is_like).map(|place| old.swap_remove(place)) {
                Some(number) => {
                    link.depths = self.get(number).depths;
                    self.links[number as usize] = link;
                    number
                }
                None => self.insert(link),
            };
            self.of_market[market as usize].push(number);
        }
        old.into_iter().for_each(|number| self.remove(number));
        self.protocols[market as usize] =
            self.of_market(market).first().map(|&number| self.get(number).protocol);
    }

    fn insert(&mut self, link: Link) -> u32 {
        let (tokens, number) = (link.tokens, self.free.pop().unwrap_or(self.links.len() as u32));
        match self.links.get_mut(number as usize) {
            Some(slot) => *slot = link,
            None => self.links.push(link),
        }
        for token in tokens.into_iter().filter(|&token| token != self.root) {
            let place = self.place(token, number);
            self.of_token[token as usize].insert(place, number);
            self.homes[token as usize] += u32::from(tokens.contains(&self.root));
        }
        number
    }

    fn remove(&mut self, number: u32) {
        let tokens = self.get(number).tokens;
        for token in tokens.into_iter().filter(|&token| token != self.root) {
            let place = self.place(token, number);
            self.of_token[token as usize].remove(place);
            self.homes[token as usize] -= u32::from(tokens.contains(&self.root));
        }
        self.free.push(number);
    }

    fn place(&self, token: u32, number: u32) -> usize {
        let rank = |number| rank(&self.links, self.root, token, number);
        let own = rank(number);
        self.of_token[token as usize].partition_point(|&other| rank(other) < own)
    }
}

/// The two-token parts of an open market that lead to no dead end.
fn legs(graph: &Graph, market: u32, root: u32) -> impl Iterator<Item = Leg> {
    let leads_on = move |&token: &u32| token == root || graph.touching(token).len() > 1;
    let is_open = graph.model(market).is_open();
    Leg::all(graph, market).filter(move |leg| is_open && leg.tokens.iter().all(leads_on))
}

/// A link's order in a token's list. A positive float's bits sort as it does.
fn rank(links: &[Link], root: u32, token: u32, number: u32) -> (bool, u64, u32, u32) {
    let link = &links[number as usize];
    (!link.tokens.contains(&root), !link.depths[link.side(token)].to_bits(), link.market, number)
}
