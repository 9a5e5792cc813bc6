//! Turns the list of venues into one enum that answers for them all.

/// Defines `PoolKind` and the topics, from each variant of `PoolState` and its
/// [`PoolAdapter`](super::adapter::PoolAdapter).
macro_rules! pool_kinds {
    ($($venue:ident($adapter:ty),)+) => {
        /// What must be known to read a pool, and cannot be asked of the pool itself.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(tag = "kind", rename_all = "snake_case")]
        pub(crate) enum PoolKind {
            $($venue($adapter),)+
        }

        $(impl From<$adapter> for PoolKind {
            fn from(kind: $adapter) -> Self {
                Self::$venue(kind)
            }
        })+

        const CREATIONS: &[&[B256]] = &[$(<$adapter>::CREATION_TOPICS),+];
        const ALL: &[&[B256]] = &[$(<$adapter>::CREATION_TOPICS,)+ $(<$adapter>::CHANGE_TOPICS),+];

        /// The logs in which a factory announces a pool.
        pub(crate) const CREATION_TOPICS: [B256; logs::count(CREATIONS)] = logs::join(CREATIONS);
        /// Every log that can make or change a pool.
        pub(crate) const TOPICS: [B256; logs::count(ALL)] = logs::join(ALL);

        impl PoolKind {
            pub(crate) fn of(pool: &Pool) -> Option<Self> {
                match &pool.state {
                    $(PoolState::$venue(state) => <$adapter>::of(state, &pool.tokens).map(Self::$venue),)+
                    _ => None,
                }
            }

            pub(crate) async fn read(self, context: ReadContext<'_>, pool: Address, ticks: Ticks) -> Reading {
                // Boxed, so that thousands of pairs do not each take the room of the largest read.
                let reading = match self {
                    $(Self::$venue(kind) => Box::pin(kind.read(context, pool, ticks)).await,)+
                };
                reading.unwrap_or(Reading::Absent)
            }

            pub(crate) fn is_timed(&self) -> bool {
                match self { $(Self::$venue(_) => <$adapter>::IS_TIMED,)+ }
            }

            pub(crate) fn hides_changes(&self) -> bool {
                match self { $(Self::$venue(_) => <$adapter>::HIDES_CHANGES,)+ }
            }

            pub(crate) fn sighted(&self, log: &Log) -> Option<Self> {
                match self { $(Self::$venue(kind) => kind.sighted(log).map(Self::$venue),)+ }
            }

            pub(crate) fn must_read_after(&self, log: &Log) -> bool {
                match self { $(Self::$venue(kind) => kind.must_read_after(log),)+ }
            }

            pub(crate) fn singleton(&self) -> Option<Address> {
                match self { $(Self::$venue(kind) => kind.singleton(),)+ }
            }

            pub(crate) fn subject(&self, log: &Log) -> Option<LogSubject> {
                match self { $(Self::$venue(kind) => kind.subject(log),)+ }
            }
        }

        /// Applies a log of the pool's, or of a singleton. After an error it must be read again.
        pub(crate) fn apply(pool: &mut Pool, log: &Log) -> Result<(), logs::LogError> {
            match (&mut pool.state, log.address == pool.address) {
                $(
                    (PoolState::$venue(state), true) => <$adapter>::apply(state, log),
                    (PoolState::$venue(state), false) => {
                        <$adapter>::apply_singletons(state, &pool.tokens, log)
                    }
                )+
                _ => Ok(()),
            }
        }

        pub(crate) fn swapped(pool: &Pool, log: &Log) -> Option<adapter::Swapped> {
            match &pool.state {
                $(PoolState::$venue(state) => <$adapter>::swapped(state, &pool.tokens, log),)+
                _ => None,
            }
        }

        pub(crate) fn set_decimals(pool: &mut Pool, of_token: impl Fn(&Address) -> Option<u8>) {
            let decimals = pool.tokens.iter().map(of_token);
            match &mut pool.state {
                $(PoolState::$venue(state) => <$adapter>::set_decimals(state, decimals),)+
                _ => {}
            }
        }

        pub(crate) fn drifts(pool: &Pool) -> bool {
            match &pool.state {
                $(PoolState::$venue(state) => <$adapter>::drifts(state),)+
                _ => false,
            }
        }

        pub(crate) fn depths(pool: &Pool) -> Vec<(f64, f64)> {
            match &pool.state {
                $(PoolState::$venue(state) => <$adapter>::depths(state),)+
                _ => Vec::new(),
            }
        }
    };
}
pub(super) use pool_kinds;
