//! The agent's loop over past blocks, from a node or from a run database.

use std::collections::VecDeque;
use std::io;
use std::iter::Peekable;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use alloy::primitives::Address;
use serde_json::Value;
use walras_executor::{Accounts, ExecutorVersion, Head};
use walras_ingest::{ChainUpdate, Feed, Node, TokenSettings};
use walras_pools::Market;

use super::error::HistoryError;
use super::executor;
use super::range::{Shard, Span};
use super::store::{Database, Pass, Playback, Recorder, ReplayRange, RunKind};
use super::totals::{Tally, Totals};
use crate::agent::{Agent, Setup};
use crate::backrun::{Backrun, Hindsight};
use crate::blocking::off_the_runtime;
use crate::error::Error;
use crate::quarantine::Ban;
use crate::record::Record;

/// Which blocks to replay.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReplayOptions {
    /// The first block. Offline, the default is the first that is stored.
    pub from: Option<u64>,
    /// The last block. Offline, the default is the last that is stored.
    pub to: Option<u64>,
    /// The part of that range to replay.
    pub shard: Option<Shard>,
    /// Offline, stored pools with a token that these exclude are left out.
    pub tokens: TokenSettings,
    /// A deployed executor. Plans keep to what its version can trade: offline, as far as the
    /// recording run noted that version.
    pub executor: Option<Address>,
    /// Whatever decides the results. It is stored, and a replay resumes only with the same.
    pub settings: Value,
    /// Whether to plan behind each transaction of each block too.
    pub backrun: bool,
}

impl ReplayOptions {
    fn note_backrun(&mut self) {
        if self.backrun && matches!(self.settings, Value::Object(_) | Value::Null) {
            self.settings["backrun"] = true.into();
        }
    }

    /// The executor may be younger than the blocks, so one of its version stands in for it.
    fn keep_to(&mut self, version: Option<ExecutorVersion>, setup: &mut Setup) {
        if let Some((address, version)) = self.executor.zip(version) {
            setup.accounts = Accounts::stand_in(version);
            executor::note(&mut self.settings, address, version);
        }
    }
}

/// A replay in progress. Its results do not depend on the clock.
#[derive(Debug)]
pub struct Replay {
    /// `None` if an earlier run has done every block. Dropped before the recorder, which can fold
    /// its log into the file only when nothing else has that open.
    work: Option<(Agent, ReplaySource)>,
    hindsight: Option<Hindsight>,
    recorder: Option<Recorder>,
    /// Bans that the recording run made, from their block on. Offline nothing else reveals them.
    bans: VecDeque<(u64, Ban)>,
    tally: Tally,
    blocks: Span,
    total: u64,
}

#[derive(Debug)]
enum ReplaySource {
    Node(Feed),
    Database(Box<Peekable<Playback>>),
}

impl Replay {
    /// Loads the market from a node. If `db` holds the start of the same replay, it resumes.
    pub async fn online(
        node: &Node,
        db: Option<PathBuf>,
        mut options: ReplayOptions,
        mut setup: Setup,
    ) -> Result<Self, HistoryError> {
        options.note_backrun();
        let unbounded = || HistoryError::Range("give both ends of the range".to_owned());
        let (from, to) = options.from.zip(options.to).ok_or_else(unbounded)?;
        let whole = Span::new(from, to)?;
        let scope = ReplayRange { whole, part: whole.part(options.shard)? };
        node.check_range(from, to).await?;
        if let Some(address) = options.executor {
            match Accounts::deployed(node, address).await {
                Ok(deployed) => options.keep_to(Some(deployed.version()), &mut setup),
                // A replay needs no executor, and its node may be one that has never seen it.
                Err(Error::Input(cause)) => {
                    tracing::warn!("replaying with the latest executor: {cause}")
                }
                Err(error) => return Err(error.into()),
            }
        }

        let mut replay = Self::over(scope.part, scope.part.len());
        let starts_early = scope.part.first > from || options.backrun;
        let mut before = scope.part.first.checked_sub(1).filter(|_| starts_early);
        if let Some(path) = db {
            let kind = RunKind::Replay;
            let recorder =
                Recorder::open_for(&path, kind, node, options.settings, Some(scope)).await?;
            if let Some(newest) = recorder.newest_number() {
                recorder.check_newest(node.header(newest).await?.hash)?;
                before = Some(newest);
            }
            replay.take_up(recorder, 1)?;
        }
        if replay.remaining() == 0 {
            return Ok(replay);
        }

        // A later shard starts a block early, like a resumed replay, so that its first block has
        // its changes too and joined shards total as one replay would. So does one with back-runs,
        // which need the first block's transactions.
        let (market, mut feed) = Feed::range(node, before.unwrap_or(from), scope.part.last).await?;
        if before.is_some()
            && let Some(start) = feed.next().await?
            && let Some(recorder) = &mut replay.recorder
        {
            recorder.store_start(&market, &start)?;
        }
        setup.windows = Some(feed.windows());
        replay.begin(market, setup, ReplaySource::Node(feed), options.backrun).await?;
        Ok(replay)
    }

    /// Solves stored blocks again, as a further pass beside the earlier ones. An unfinished pass
    /// with the same range and settings resumes.
    pub async fn offline(
        db: &Path,
        mut options: ReplayOptions,
        mut setup: Setup,
    ) -> Result<Self, HistoryError> {
        options.note_backrun();
        let database = Database::edit(db)?;
        let (passes, stored) = (database.passes()?, database.stretches(1)?);
        let (Some(run), Some(latest), Some((first, last))) =
            (database.run()?, passes.last(), stored.first().zip(stored.last()))
        else {
            return Err(database.refuse("holds no blocks"));
        };
        let noted = options.executor.and_then(|at| executor::noted(&passes[0].settings, at));
        options.keep_to(noted, &mut setup);
        let whole =
            Span::new(options.from.unwrap_or(first.first), options.to.unwrap_or(last.last))?;
        let scope = ReplayRange { whole, part: whole.part(options.shard)? };
        let wanted = within(&stored, scope.part);
        let total = wanted.iter().map(|span| span.len()).sum();
        let is_named = options.from.is_some() || options.to.is_some();
        if total == 0 || (is_named && total < scope.part.len()) {
            let held: Vec<_> = stored.iter().take(5).map(Span::to_string).collect();
            let more = if stored.len() > held.len() { ", and more" } else { "" };
            let cause = format!("holds {}{more}, not all of {}", held.join(", "), scope.part);
            return Err(database.refuse(cause));
        }
        if total < scope.part.len() {
            tracing::warn!("the run missed {} of {}", scope.part.len() - total, scope.part);
        }

        let same =
            latest.id > 1 && latest.scope == Some(scope) && latest.settings == options.settings;
        let reached = if same { database.stretches(latest.id)?.pop() } else { None };
        let next = reached.map(|done| done.last + 1);
        let rest = next.map(|first| within(&wanted, Span { first, ..scope.part }));
        let rest = rest.filter(|rest| !rest.is_empty());
        let id = latest.id + u32::from(rest.is_none());
        let todo = rest.as_ref().unwrap_or(&wanted);
        let span = Span { first: todo[0].first, last: todo[todo.len() - 1].last };
        if options.backrun && !database.has_effects()? {
            let cause = "holds no transactions to plan behind: release 0.1 did not store them";
            return Err(database.refuse(cause));
        }
        let playback = Playback::new(&database, span, options.tokens)?;

        let mut replay = Self::over(scope.part, total);
        let pass = Pass { id, settings: options.settings, scope: Some(scope) };
        replay.take_up(Recorder::for_pass(database, run, pass, rest.is_none()), id)?;
        let (market, source) = (playback.market(), Box::new(playback.peekable()));
        replay.begin(market, setup, ReplaySource::Database(source), options.backrun).await?;
        Ok(replay)
    }

    async fn begin(
        &mut self,
        market: Market,
        setup: Setup,
        source: ReplaySource,
        backrun: bool,
    ) -> Result<(), Error> {
        if let Some(copy) = backrun.then(|| market.clone()) {
            self.hindsight = Some(off_the_runtime(move || Hindsight::new(copy)).await??);
        }
        self.work = Some((Agent::new(market, setup).await?, source));
        Ok(())
    }

    fn over(blocks: Span, total: u64) -> Self {
        Self {
            work: None,
            hindsight: None,
            recorder: None,
            bans: VecDeque::new(),
            tally: Tally::default(),
            blocks,
            total,
        }
    }

    /// Counts what the pass has already stored.
    fn take_up(&mut self, recorder: Recorder, pass: u32) -> Result<(), HistoryError> {
        let database = recorder.database();
        if let Some(run) = database.run()? {
            self.tally = Tally::in_token(run.profit_token);
        }
        database.visit(pass, self.blocks, |entry| {
            self.tally.expect(entry.backruns);
            self.tally.count(&entry.record, &entry.effects, entry.changed);
        })?;
        self.bans = database.bans()?.into();
        self.recorder = Some(recorder);
        Ok(())
    }

    /// Solves the next block, shows it to `observe` and then stores it; `false` once all are done.
    ///
    /// A block is observed before it is stored, so a crash may repeat one but never loses one.
    /// After an error, or if the future is dropped, the replay must be opened again to go on.
    pub async fn step(
        &mut self,
        observe: impl FnOnce(&Record, &Market) -> io::Result<()>,
    ) -> Result<bool, HistoryError> {
        self.step_with_backruns(|record, _, market| observe(record, market)).await
    }

    /// Like [`Replay::step`], but `observe` is also shown the back-runs that pay within the block.
    pub async fn step_with_backruns(
        &mut self,
        observe: impl FnOnce(&Record, &[Backrun], &Market) -> io::Result<()>,
    ) -> Result<bool, HistoryError> {
        let Some((agent, source)) = &mut self.work else { return Ok(false) };
        let Some(mut update) = source.next().await? else { return Ok(false) };
        while let Some((_, ban)) =
            self.bans.pop_front_if(|(block, _)| *block <= update.header.number)
        {
            agent.ban(ban);
        }
        let (record, ()) = tokio::join!(agent.handle(&mut update), async { source.read_ahead() });
        let record = record?;
        // After the block's own plan, whose simulation may have exposed bad tokens.
        let mut backruns = Vec::new();
        if let Some(mut hindsight) = self.hindsight.take() {
            let (block, conditions) =
                (update.clone(), agent.conditions(&Head::from(&update.header)));
            let replaying =
                move || hindsight.replay(&block, conditions).map(|it| (Some(hindsight), it));
            (self.hindsight, backruns) = off_the_runtime(replaying).await??;
        }
        observe(&record, &backruns, agent.market())?;
        if let Some(recorder) = &mut self.recorder {
            recorder.store_with(agent.market(), &update, &record, &backruns)?;
        }
        backruns.iter().try_for_each(|backrun| self.tally.add_backrun(backrun))?;
        self.tally.add(agent.market(), &update, &record)?;
        Ok(true)
    }

    /// The blocks of this replay, or of this shard.
    pub fn blocks(&self) -> RangeInclusive<u64> {
        self.blocks.first..=self.blocks.last
    }

    /// How many of them are still to be solved.
    pub fn remaining(&self) -> u64 {
        self.total.saturating_sub(self.totals().blocks)
    }

    /// The figures so far, with those from before any interruption.
    pub fn totals(&self) -> &Totals {
        self.tally.totals()
    }
}

impl ReplaySource {
    async fn next(&mut self) -> Result<Option<ChainUpdate>, HistoryError> {
        match self {
            Self::Node(feed) => Ok(feed.next().await?),
            Self::Database(playback) => playback.next().transpose(),
        }
    }

    /// Decodes the next block while another thread plans. A feed does so on its own.
    fn read_ahead(&mut self) {
        if let Self::Database(playback) = self {
            playback.peek();
        }
    }
}

/// The parts of the stretches that lie in `bounds`.
fn within(stretches: &[Span], bounds: Span) -> Vec<Span> {
    stretches.iter().filter_map(|stretch| stretch.overlap(bounds)).collect()
}
