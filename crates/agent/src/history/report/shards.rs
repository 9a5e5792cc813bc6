//! Joins databases into one sequence of blocks, and names what is missing or there twice.

use std::path::Path;

use alloy::primitives::map::AddressMap;
use alloy::primitives::{B256, I256};
use walras_pools::Token;

use crate::history::error::HistoryError;
use crate::history::range::Span;
use crate::history::store::{Database, Pass, StoredBlock, StoredRun};
use crate::quarantine::Ban;
use crate::record::Settlement;

/// More gaps and overlaps than this are only counted.
const MAX_NOTICES: usize = 50;

/// What the databases hold besides their records. Each is open only while it is read, since there
/// may be more shards than a process may open files.
pub(super) struct Shards<'a> {
    pub(super) run: StoredRun,
    /// The pass that is shown of the first database.
    pub(super) pass: Pass,
    /// How many passes that database has.
    pub(super) pass_count: usize,
    /// From the first block with a record to the last.
    pub(super) span: Span,
    pub(super) notices: Vec<String>,
    pub(super) tokens: AddressMap<Token>,
    pub(super) venues: AddressMap<String>,
    pub(super) bans: Vec<(u64, Ban)>,
    pub(super) settlements: Vec<Settlement>,
    pub(super) reorged: u64,
    /// In order, and disjoint.
    stretches: Vec<Stretch<'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stretch<'a> {
    span: Span,
    path: &'a Path,
    pass: u32,
}

impl<'a> Shards<'a> {
    pub(super) fn open(
        paths: impl Iterator<Item = &'a Path>,
        wanted: Option<u32>,
    ) -> Result<Self, HistoryError> {
        let mut joined: Option<(Self, &Path)> = None;
        let mut intended = Vec::new();
        for path in paths {
            let database = Database::read(path)?;
            let run = database.run()?.ok_or_else(|| database.refuse("holds no blocks"))?;
            let mut passes = database.passes()?;
            let count = passes.len();
            passes.retain(|pass| wanted.is_none_or(|wanted| pass.id == wanted));
            let absent = || database.refuse(format!("has no such pass: its last is {count}"));
            let pass = passes.pop().ok_or_else(absent)?;

            let (shards, first) =
                joined.get_or_insert_with(|| (Self::new(run.clone(), pass.clone(), count), path));
            if !run.is_on_chain_of(&shards.run) {
                return Err(
                    database.refuse(format!("holds another chain than {}", first.display()))
                );
            }
            if let Some(setting) = pass.differing_setting(&shards.pass.settings) {
                let (path, first) = (path.display(), first.display());
                shards
                    .notices
                    .push(format!("Settings: `{setting}` differs in {first} and {path}."));
            }
            intended.extend(pass.scope.map(|scope| scope.whole));
            shards.add(&database, path, pass.id)?;
        }
        let nothing = || HistoryError::Range("no block has been solved yet".to_owned());
        let (mut shards, _) =
            joined.filter(|(s, _)| !s.stretches.is_empty()).ok_or_else(nothing)?;
        shards.line_up(&intended)?;
        Ok(shards)
    }

    fn new(run: StoredRun, pass: Pass, pass_count: usize) -> Self {
        Self {
            run,
            pass,
            pass_count,
            span: Span { first: 0, last: 0 },
            notices: Vec::new(),
            tokens: AddressMap::default(),
            venues: AddressMap::default(),
            bans: Vec::new(),
            settlements: Vec::new(),
            reorged: 0,
            stretches: Vec::new(),
        }
    }

    fn add(&mut self, database: &Database, path: &'a Path, pass: u32) -> Result<(), HistoryError> {
        let stretches = database.stretches(pass)?;
        self.stretches.extend(stretches.into_iter().map(|span| Stretch { span, path, pass }));
        self.tokens.extend(database.tokens()?);
        self.venues.extend(database.venues()?);
        self.reorged += database.reorged_blocks()?;
        self.bans.extend(
            database.bans()?.into_iter().filter(|ban| !self.bans.contains(ban)).collect::<Vec<_>>(),
        );
        let settlements = database.settlements()?.into_iter().map(|(_, settlement)| settlement);
        let unseen: Vec<_> = settlements.filter(|new| !self.settlements.contains(new)).collect();
        self.settlements.extend(unseen);
        Ok(())
    }

    /// Sorts the stretches and cuts off what an earlier one covers.
    fn line_up(&mut self, intended: &[Span]) -> Result<(), HistoryError> {
        self.stretches.sort_unstable();
        let mut kept: Vec<Stretch<'_>> = Vec::new();
        let mut next =
            intended.iter().map(|span| span.first).fold(self.stretches[0].span.first, u64::min);
        let gap = |first, end: u64| format!("Gap: no record of {}.", Span { first, last: end - 1 });
        for mut stretch in self.stretches.drain(..) {
            let Span { first, last } = stretch.span;
            if first > next {
                self.notices.push(gap(next, first));
            } else if let Some(twice) =
                kept.first().and_then(|_| Span::new(first, last.min(next - 1)).ok())
            {
                if let Some(earlier) = kept.iter().rfind(|kept| kept.span.first <= twice.last) {
                    check_agreement(stretch.path, earlier.path, twice.last)?;
                }
                let path = stretch.path.display();
                self.notices.push(format!("Overlap: {path} repeats {twice}, counted once."));
            }
            if last >= next {
                stretch.span.first = first.max(next);
                kept.push(stretch);
                next = last + 1;
            }
        }
        let end = intended.iter().map(|span| span.last.saturating_add(1)).fold(next, u64::max);
        if end > next {
            self.notices.push(gap(next, end));
        }
        if self.notices.len() > MAX_NOTICES {
            let more = self.notices.split_off(MAX_NOTICES).len();
            self.notices.push(format!("There are {more} more like these."));
        }
        self.span = Span { first: kept[0].span.first, last: next - 1 };
        self.stretches = kept;
        Ok(())
    }

    /// Visits each block once, in order.
    pub(super) fn visit(&self, mut visitor: impl FnMut(StoredBlock)) -> Result<(), HistoryError> {
        let mut previous: Option<(u64, B256, &Path)> = None;
        for &Stretch { span, path, pass } in &self.stretches {
            let database = Database::read(path)?;
            let mut foreign = None;
            database.visit(pass, span, |entry| {
                if let Some((block, hash, other)) = previous
                    && other != path
                    && block.checked_add(1) == Some(entry.record.block)
                    && hash != entry.parent_hash
                {
                    foreign = Some(another_fork(other, block));
                }
                previous = Some((entry.record.block, entry.hash, path));
                visitor(entry);
            })?;
            if let Some(cause) = foreign {
                return Err(database.refuse(cause));
            }
        }
        Ok(())
    }

    /// What sent transactions earned after gas.
    pub(super) fn realised(&self) -> I256 {
        self.settlements.iter().fold(I256::ZERO, |sum, sent| sum.saturating_add(sent.net_profit))
    }
}

/// Two files that hold the same block hold the same chain up to it.
fn check_agreement(path: &Path, other: &Path, block: u64) -> Result<(), HistoryError> {
    let theirs = Database::read(other)?.hash(block)?;
    let database = Database::read(path)?;
    if database.hash(block)? != theirs {
        return Err(database.refuse(another_fork(other, block)));
    }
    Ok(())
}

fn another_fork(other: &Path, block: u64) -> String {
    format!("holds another chain or fork than {} at block {block}", other.display())
}
