//! The part of the market that the search has reached, with numbers of its own.

use alloy_primitives::map::{HashMap, HashSet};
use smallvec::SmallVec;
use walras_core::market::{Envelope, Response};
use walras_pools::Pool;

use crate::flow::Leg;
use crate::graph::Graph;
use crate::links::{Link, Links};
use crate::request::Request;
use crate::venues::{self, Effort, Model};

/// The profit token's number.
pub(super) const ROOT: u32 = 0;
pub(super) const NONE: u32 = u32::MAX;

pub(super) struct Region<'a> {
    pub(super) graph: &'a Graph,
    pub(super) request: &'a Request,
    pub(super) links: &'a Links,
    pub(super) tokens: Vec<Token>,
    /// Two for each edge.
    pub(super) arcs: Vec<Arc>,
    pub(super) edges: Vec<Edge<'a>>,
    /// The edges that came first, as the seeds of the search.
    pub(super) seeds: usize,
    /// Whether a cycle that meets the selection only at the profit token must use a seed. That
    /// keeps out the gaps that stood before a change.
    pub(super) needs_seed: bool,
    /// The seeds' edges as they were before the change, or after it once they have been turned.
    pub(super) other_seeds: SmallVec<[Edge<'a>; 2]>,
    numbers: HashMap<u32, u32>,
    has_link: HashSet<u32>,
}

#[derive(Clone, Copy)]
pub(super) struct Token {
    /// The graph's number for it.
    pub(super) number: u32,
    /// The newest arc that leaves it.
    first_arc: u32,
    /// Whether its first few links have been taken in: those to the profit token, and the others.
    pub(super) opened: [bool; 2],
    /// The square root of its price when its further links were last screened.
    pub(super) screened_at: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Edge<'a> {
    pub(super) link: &'a Link,
    /// The pool, if it is not as the graph has it.
    pub(super) changed: Option<&'a Pool>,
}

/// One direction of an edge.
#[derive(Clone, Copy)]
pub(super) struct Arc {
    pub(super) from: u32,
    pub(super) to: u32,
    /// The next that leaves the same token.
    next: u32,
    pub(super) is_product: bool,
    pub(super) envelope: Envelope,
    /// The gas of the smallest swap.
    pub(super) gas: f64,
    /// `√(slope · gas)`. With `s` for the square root of a price, the arc can pay for its gas only
    /// if `sqrt_rate · s_to − s_from` is more than this times the square root of the price of gas.
    pub(super) toll: f64,
}

impl<'a> Region<'a> {
    pub(super) fn new(graph: &'a Graph, links: &'a Links, request: &'a Request, root: u32) -> Self {
        let mut region = Self {
            graph,
            request,
            links,
            tokens: Vec::with_capacity(32),
            arcs: Vec::with_capacity(128),
            edges: Vec::with_capacity(64),
            seeds: 0,
            needs_seed: false,
            other_seeds: SmallVec::new(),
            numbers: HashMap::with_capacity_and_hasher(28, Default::default()),
            has_link: HashSet::with_capacity_and_hasher(112, Default::default()),
        };
        region.number(root);
        region
    }

    /// Turns the seeds to what they were before the change, or back again.
    pub(super) fn turn_seeds(&mut self) {
        for (seed, other) in self.other_seeds.iter_mut().enumerate() {
            std::mem::swap(&mut self.edges[seed], other);
            for (arc, envelope) in
                self.arcs[2 * seed..].iter_mut().zip(self.edges[seed].link.envelopes)
            {
                arc.envelope = envelope;
            }
        }
    }

    /// The region's number for one of the graph's tokens.
    pub(super) fn find(&self, number: u32) -> Option<u32> {
        if number == self.tokens[ROOT as usize].number {
            Some(ROOT)
        } else {
            self.numbers.get(&number).copied()
        }
    }

    /// Makes an arc's edge give nothing.
    pub(super) fn close(&mut self, arc: u32) {
        for arc in [arc, arc ^ 1] {
            self.arcs[arc as usize].envelope = Envelope::default();
        }
    }

    /// The arcs that leave a token, with their numbers.
    #[inline]
    pub(super) fn leaving(&self, token: u32) -> impl Iterator<Item = (u32, &Arc)> {
        let mut next = self.tokens[token as usize].first_arc;
        std::iter::from_fn(move || {
            let (number, arc) = (next, self.arcs.get(next as usize)?);
            next = arc.next;
            Some((number, arc))
        })
    }

    #[inline]
    pub(super) fn arc(&self, arc: u32) -> &Arc {
        &self.arcs[arc as usize]
    }

    #[inline]
    pub(super) fn link(&self, arc: u32) -> &'a Link {
        self.edges[arc as usize / 2].link
    }

    /// An arc by the graph's numbers.
    pub(super) fn leg(&self, arc: u32) -> Leg {
        let (&Link { market, tokens, .. }, given) = (self.link(arc), arc as usize % 2);
        Leg { market, tokens: [tokens[given], tokens[1 - given]] }
    }

    #[inline]
    pub(super) fn is_seed(&self, arc: u32) -> bool {
        (arc as usize) < 2 * self.seeds
    }

    /// An arc's pool, and the places in it of the token paid and the token taken.
    #[inline]
    pub(super) fn pool(&self, arc: u32) -> Option<(&'a Pool, [usize; 2])> {
        let Edge { link, changed } = self.edges[arc as usize / 2];
        let given = arc as usize % 2;
        let positions = [link.positions[given].into(), link.positions[1 - given].into()];
        Some((changed.or_else(|| self.graph.pool(link.market))?, positions))
    }

    #[inline]
    pub(super) fn venue(&self, arc: u32) -> Option<(&'a dyn Model, [usize; 2])> {
        let (pool, positions) = self.pool(arc)?;
        Some((venues::of(pool)?.1, positions))
    }

    /// An arc's best swap, when `ratio` is the square root of the output's price in the input.
    #[inline]
    pub(super) fn respond(&self, arc: u32, ratio: f64) -> Response {
        match self.arc(arc) {
            Arc { is_product: true, envelope, .. } => envelope.respond(ratio),
            _ => self.link(arc).model.respond(arc as usize % 2, ratio),
        }
    }

    /// What that swap takes of its pool, if it pays in `paid`.
    #[inline]
    pub(super) fn effort(&self, arc: u32, paid: f64, ratio: f64) -> Effort {
        let venue =
            (!self.request.gas_model.is_flat(self.link(arc).protocol)).then(|| self.venue(arc));
        venue.flatten().map_or_else(Effort::default, |(venue, [given, _])| {
            venue.effort(given, paid, 1.0 / (ratio * ratio))
        })
    }

    #[inline]
    pub(super) fn gas(&self, arc: u32, effort: Effort) -> f64 {
        let (model, link) = (&self.request.gas_model, self.link(arc));
        let least = model.trade(link.protocol, link.least_efforts[arc as usize % 2]);
        self.arc(arc).gas + model.trade(link.protocol, effort).saturating_sub(least) as f64
    }

    /// Adds a link as the graph has it.
    #[inline]
    pub(super) fn take(&mut self, link: u32) {
        self.add(link, Edge { link: self.links.get(link), changed: None });
    }

    /// Gives the link's tokens, unless it is here already or is excluded.
    #[inline]
    pub(super) fn add(&mut self, number: u32, edge: Edge<'a>) -> Option<[u32; 2]> {
        let link = edge.link;
        if !self.has_link.insert(number)
            || (!self.request.excluded.is_empty() && self.excludes(link))
        {
            return None;
        }
        let ends = [self.number(link.tokens[0]), self.number(link.tokens[1])];
        let fares = gas_and_tolls(self.graph, self.request, link);
        for (given, (envelope, (gas, toll))) in link.envelopes.into_iter().zip(fares).enumerate() {
            let (from, to, number) = (ends[given], ends[1 - given], self.arcs.len() as u32);
            let next = std::mem::replace(&mut self.tokens[from as usize].first_arc, number);
            let is_product = link.model.is_product();
            self.arcs.push(Arc { from, to, next, is_product, envelope, gas, toll });
        }
        self.edges.push(edge);
        Some(ends)
    }

    fn excludes(&self, link: &Link) -> bool {
        let pool = self.graph.pool(link.market).map(|pool| pool.address);
        let mut addresses =
            link.tokens.map(|token| self.graph.address(token)).into_iter().chain(pool);
        addresses.any(|address| self.request.excluded.contains(&address))
    }

    #[inline]
    pub(super) fn number(&mut self, number: u32) -> u32 {
        if self.tokens.first().is_some_and(|root| root.number == number) {
            return ROOT;
        }
        *self.numbers.entry(number).or_insert_with(|| {
            let token = Token { number, first_arc: NONE, opened: [false; 2], screened_at: 0.0 };
            self.tokens.push(token);
            self.tokens.len() as u32 - 1
        })
    }
}

/// The [`Arc::gas`] and the [`Arc::toll`] of a link, by the token paid.
#[inline]
pub(super) fn gas_and_tolls(graph: &Graph, request: &Request, link: &Link) -> [(f64, f64); 2] {
    let (model, addresses) = (&request.gas_model, || link.tokens.map(|token| graph.address(token)));
    let surcharge = if model.has_surcharges() { model.surcharge(addresses()) } else { 0 };
    [0, 1].map(|given| {
        let gas = model.trade(link.protocol, link.least_efforts[given]).saturating_add(surcharge);
        // A drained pool's price can be further from its liquidity than one transaction can walk.
        let (fits, gas) = (gas <= request.gas_cap, gas as f64);
        (gas, if fits { (link.envelopes[given].slope * gas).sqrt() } else { f64::INFINITY })
    })
}
