//! The planner, which holds a market between blocks.

use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use alloy_primitives::{Address, I256, U256};
use walras_core::{Method, Status};
use walras_pools::{Market, MarketUpdate};

use crate::certificate::Certificate;
use crate::decision::{Decider, arbitrage_within};
use crate::depths::Depths;
use crate::error::PlanError;
use crate::goal::Goal;
use crate::graph::{Change, Graph};
use crate::links::Links;
use crate::optimum::Optimum;
use crate::plan::Plan;
use crate::quick;
use crate::request::Request;
use crate::swap::Swap;
use crate::task::{Candidate, Task, gas_cost};

/// For a certificate, the optimum is mended only while under this share of its markets is awake.
const MENDED_SHARE: f64 = 0.15;
/// After mending has failed, up to this many plans with a certificate solve the whole market instead.
const LONGEST_PAUSE: u8 = 16;

/// Makes plans for one market. Keep it from block to block: its work then follows what changed.
#[derive(Debug)]
pub struct Planner {
    market: Market,
    pub(crate) graph: Graph,
    pub(crate) root: u32,
    pub(crate) native: u32,
    /// The hubs' deepest pools, which [`Planner::what_if`] notes as it first needs them.
    pub(crate) depths: Mutex<Depths>,
    /// Made when a plan under gas first needs them.
    links: OnceLock<Links>,
    certificate: Certificate,
    /// The last optimum, and its goal.
    solved: Option<(Goal, Optimum)>,
    /// What has changed since.
    changes: Vec<Change>,
    /// The plans until one with a certificate tries to mend the optimum again.
    pause: u8,
    /// How long the next such pause is. It doubles with each failure in a row.
    next_pause: u8,
    /// A wei in raw units of the profit token, at the last optimum.
    wei_price: Option<f64>,
    /// Time spent on the graph since the last plan. It counts in the next plan's `seconds`.
    spent: Duration,
    /// An update's failure, kept for the next plan to report.
    failure: Option<PlanError>,
}

impl Planner {
    /// A planner that counts profit in `profit_token`.
    pub fn new(market: Market, profit_token: Address) -> Result<Self, PlanError> {
        let began = Instant::now();
        let mut graph = Graph::with_capacity(market.tokens().len(), market.pools().len());
        graph.add_token(market.wrapped_native());
        for pool in market.pools() {
            graph.set(pool)?;
        }
        if !is_known(&graph, &market, &profit_token) {
            return Err(PlanError::UnknownToken(profit_token));
        }
        let planner = Self::on(graph, market, profit_token);
        Ok(Self { spent: began.elapsed(), ..planner })
    }

    /// A planner of the graph's pools. `market` need not list them.
    pub(crate) fn on(mut graph: Graph, market: Market, profit_token: Address) -> Self {
        let native = graph.add_token(market.wrapped_native());
        let root = graph.add_token(profit_token);
        Self {
            market,
            graph,
            root,
            native,
            depths: Mutex::new(Depths::new(root)),
            links: OnceLock::new(),
            certificate: Certificate::default(),
            solved: None,
            changes: Vec::new(),
            pause: 0,
            next_pause: 1,
            wei_price: None,
            spent: Duration::ZERO,
            failure: None,
        }
    }

    /// The market as it stands.
    pub fn market(&self) -> &Market {
        &self.market
    }

    /// Moves the market to another block.
    pub fn apply(&mut self, update: &MarketUpdate) {
        let began = Instant::now();
        self.market.apply(update);
        let mut outcomes: Vec<_> =
            update.removed.iter().map(|address| self.graph.remove(address)).collect();
        outcomes.extend(update.pools.iter().map(|pool| self.graph.set(pool)));
        for outcome in outcomes {
            match outcome {
                Ok(change) => self.note(change),
                Err(error) => self.failure = Some(error),
            }
        }
        // Past this, solving anew is no dearer, and the list must not grow for ever.
        if self.changes.len() > self.graph.network.markets() {
            self.changes.clear();
            self.solved = None;
        }
        self.spent += began.elapsed();
    }

    /// Total arbitrage: tender nothing, and end with the most of the profit token.
    pub fn arbitrage(&mut self, request: &Request) -> Result<Plan, PlanError> {
        self.plan(Goal::arbitrage(self.root), request)
    }

    /// Total arbitrage for the paper's vector `c`: the value of one raw unit of each token listed.
    /// Gains in tokens other than the profit token are in [`Plan::surplus`].
    pub fn arbitrage_with_values(
        &mut self,
        values: &[(Address, f64)],
        request: &Request,
    ) -> Result<Plan, PlanError> {
        let values = values.iter().map(|&(token, value)| Ok((self.token(token)?, value)));
        let values = Some(values.collect::<Result<_, PlanError>>()?);
        self.plan(Goal { values, ..Goal::arbitrage(self.root) }, request)
    }

    /// Sells a basket for the most of the profit token, taking any arbitrage on the way.
    pub fn route(
        &mut self,
        basket: &[(Address, U256)],
        request: &Request,
    ) -> Result<Plan, PlanError> {
        self.sell(basket, false, request)
    }

    /// Sells a basket and does nothing else: the swaps form no cycle, and all carry what was sold.
    pub fn route_without_arbitrage(
        &mut self,
        basket: &[(Address, U256)],
        request: &Request,
    ) -> Result<Plan, PlanError> {
        self.sell(basket, true, request)
    }

    /// The one swap that gives most of the profit token for all of `amount`, if any takes it all.
    pub fn best_single_pool(&self, token: Address, amount: U256) -> Option<Swap> {
        let tokens = [self.graph.token_number(&token)?, self.root];
        self.graph.best_swap(tokens, amount)
    }

    /// What gas costs in the profit token. Unless that is the wrapped native token, it is converted
    /// at the prices of the last plan, and is `None` before one or where no pools connect the two.
    pub fn gas_cost(&self, gas: u64, gas_price: u128) -> Option<U256> {
        let is_free = gas == 0 || gas_price == 0;
        let rate = if self.root == self.native || is_free { 1.0 } else { self.wei_price? };
        Some(gas_cost(gas, gas_price, rate))
    }

    fn sell(
        &mut self,
        basket: &[(Address, U256)],
        is_acyclic: bool,
        request: &Request,
    ) -> Result<Plan, PlanError> {
        let mut goal = Goal { is_acyclic, ..Goal::arbitrage(self.root) };
        for &(address, amount) in basket {
            let token = self.token(address)?;
            let total = goal.holding(token).saturating_add(amount);
            if token == self.root {
                return Err(PlanError::SoldAndBought(address));
            } else if total.bit_len() > 192 {
                return Err(PlanError::TooMuch(address));
            } else if !total.is_zero() {
                goal.holdings.insert(token, total);
            }
        }
        self.plan(goal, request)
    }

    fn note(&mut self, changes: impl IntoIterator<Item = Change>) {
        let (graph, depths) =
            (&self.graph, self.depths.get_mut().unwrap_or_else(PoisonError::into_inner));
        for change in changes {
            self.changes.push(change);
            // Once a token has a second pool, its first pool is no longer a dead end.
            let holders = graph.tokens(change.market).iter().map(|&token| graph.touching(token));
            let joined = holders.filter(|markets| change.is_new_link && markets.len() == 2);
            for &market in joined.flatten().chain([&change.market]) {
                if let Some(links) = self.links.get_mut() {
                    links.update(graph, market);
                }
                if graph.leads_on(market, self.root) {
                    depths.update(graph, market);
                }
            }
        }
    }

    fn token(&mut self, address: Address) -> Result<u32, PlanError> {
        let is_known = is_known(&self.graph, &self.market, &address);
        is_known.then(|| self.graph.add_token(address)).ok_or(PlanError::UnknownToken(address))
    }

    fn plan(&mut self, goal: Goal, request: &Request) -> Result<Plan, PlanError> {
        let began = Instant::now();
        let spent = std::mem::take(&mut self.spent);
        self.failure.take().map_or(Ok(()), Err)?;
        let changes = self.graph.exclude(&request.excluded)?;
        self.note(changes);
        let (mut optimum, all_prices) = self.optimise(&goal, request)?;
        optimum.report.seconds = (spent + began.elapsed()).as_secs_f64();
        let plan = self.decide(&goal, &mut optimum, all_prices, request);
        self.solved = Some((goal, optimum));
        plan.map(|plan| Plan { seconds: (spent + began.elapsed()).as_secs_f64(), ..plan })
    }

    fn decide(
        &mut self,
        goal: &Goal,
        optimum: &mut Optimum,
        all_prices: Option<Vec<f64>>,
        request: &Request,
    ) -> Result<Plan, PlanError> {
        if let Some(&token) = goal.holdings.keys().find(|&&token| optimum.price(token) == 0.0) {
            return Err(PlanError::Unreachable(self.graph.address(token)));
        }
        // Gas is priced before the order moves the market, so that it is the same for every size.
        let (mut resting, mut resting_prices) = (None, Vec::new());
        if !goal.holdings.is_empty() && request.gas_price > 0 {
            let solver = request.main_solver(goal.unit());
            let solved = Optimum::solve(&self.graph, &Goal::arbitrage(self.root), &solver, None)?;
            (resting, resting_prices) = (Some(solved.0), solved.1);
        }
        let prices = resting.is_some().then_some(&resting_prices).or(all_prices.as_ref());
        let price = |token| prices.map_or(optimum.price(token), |all| all[token as usize]);
        let (wei, root_value) = (price(self.native), price(self.root));
        self.wei_price = (wei > 0.0 && root_value > 0.0).then(|| wei / root_value);
        if request.gas_price > 0 && wei <= 0.0 {
            return Err(self.unpriced_gas());
        }

        let links = (request.gas_price > 0).then(|| self.links());
        let task = Task { graph: &self.graph, goal, request, wei, links };
        let net_bound = links.map(|links| quick::net_bound(task, links, optimum));
        optimum.net_bound = net_bound.unwrap_or(f64::INFINITY);
        let decision = Decider::new(&resting_prices, resting).decide(task, optimum)?;
        let is_route = !goal.holdings.is_empty();
        let arbitrage = is_route.then(|| arbitrage_within(task, optimum, &decision));
        let Candidate { settled, gas } = decision.plan;
        let gross_profit = settled.gain(self.root);
        let cost = self.gas_cost(gas, request.gas_price).ok_or_else(|| self.unpriced_gas())?;
        let prices = all_prices.filter(|_| request.certificate);
        let prices = prices.map(|all| self.certificate.of(&self.graph, &all));
        let unsold = goal.holdings.keys().map(|&token| (token, settled.unsold(goal, token)));
        let is_other = |&token: &u32| token != self.root && !goal.holdings.contains_key(&token);
        let others = settled.changes.keys().copied().filter(is_other);
        Ok(Plan {
            profit_token: self.graph.address(self.root),
            gross_profit,
            gas,
            net_profit: I256::from_raw(gross_profit) - I256::from_raw(cost),
            net_bound,
            prices,
            unsold: self.by_address(unsold),
            surplus: self.by_address(others.map(|token| (token, settled.gain(token)))),
            arbitrage,
            shortfall: decision.shortfall,
            fallback: decision.fallback,
            solver: optimum.report.judged(goal.unit(), settled.worth(goal)),
            swaps: settled.swaps,
            seconds: 0.0,
        })
    }

    /// The gas-free optimum, and every token's price if those are asked for or cost nothing more.
    fn optimise(
        &mut self,
        goal: &Goal,
        request: &Request,
    ) -> Result<(Optimum, Option<Vec<f64>>), PlanError> {
        let changes = std::mem::take(&mut self.changes);
        let solver = request.main_solver(goal.unit());
        let mut earlier = self
            .solved
            .take()
            .filter(|(solved, _)| solved == goal && goal.holdings.is_empty())
            .map(|(_, optimum)| optimum);
        earlier.iter_mut().for_each(|earlier| earlier.memory.note(&changes));
        self.pause = self.pause.saturating_sub(1);
        let is_due = self.pause == 0 || !request.certificate;
        let may_mend = goal.is_plain() && request.method == Method::Newton && is_due;
        let is_mendable = |optimum: &mut Optimum| {
            let status = optimum.report.status;
            let is_close = status == Status::Optimal
                || (status == Status::WithinSlack
                    && request.slack_in_wei() > 0.0
                    && !request.certificate);
            may_mend && is_close && optimum.price(self.native) > 0.0
        };
        if let Some(mut optimum) = earlier.take_if(is_mendable) {
            let slack = optimum.price(self.native) * request.slack_in_wei();
            // A certificate has the narrow gap, and costs a pass over the market in any case.
            let (slack, most) =
                if request.certificate { (0.0, MENDED_SHARE) } else { (slack, 1.0) };
            if optimum.update(&self.graph, goal, &changes, &solver, slack, most)? {
                let prices = request.certificate.then(|| optimum.all_prices(&self.graph));
                self.next_pause = 1;
                return Ok((optimum, prices));
            }
            (earlier, self.pause) = (Some(optimum), self.next_pause);
            self.next_pause = (2 * self.next_pause).min(LONGEST_PAUSE);
        }
        let (mut optimum, prices) = Optimum::solve(&self.graph, goal, &solver, earlier.as_ref())?;
        optimum.memory = earlier.map(|earlier| earlier.memory).unwrap_or_default();
        Ok((optimum, Some(prices)))
    }

    pub(crate) fn links(&self) -> &Links {
        self.links.get_or_init(|| Links::new(&self.graph, self.root))
    }

    fn unpriced_gas(&self) -> PlanError {
        PlanError::UnpricedGas(self.market.wrapped_native())
    }

    pub(crate) fn by_address(
        &self,
        amounts: impl Iterator<Item = (u32, U256)>,
    ) -> Vec<(Address, U256)> {
        let held = amounts.filter(|(_, amount)| !amount.is_zero());
        held.map(|(token, amount)| (self.graph.address(token), amount)).collect()
    }
}

fn is_known(graph: &Graph, market: &Market, token: &Address) -> bool {
    graph.token_number(token).is_some() || market.token(token).is_some()
}
