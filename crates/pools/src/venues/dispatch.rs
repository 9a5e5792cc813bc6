//! Turns the list of venues into one enum that answers for them all.

/// Defines `PoolState`, with a variant for each of these [`Amm`](super::amm::Amm)s.
macro_rules! pool_state {
    ($($(#[$doc:meta])* $venue:ident,)+) => {
        /// The state of a pool, by kind.
        #[derive(Debug, Clone, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum PoolState {
            $($(#[$doc])* $venue($venue),)+
        }

        $(impl From<$venue> for PoolState {
            fn from(state: $venue) -> Self {
                Self::$venue(state)
            }
        })+

        const _: () = {
            use std::ops::RangeInclusive;

            use alloy_primitives::{B256, U256};
            use serde::ser::SerializeMap;

            use $crate::error::{PoolError, SwapError};
            use $crate::json::{InputError, Object};
            use $crate::quote::Quote;
            use $crate::venues::amm::Amm;

            impl PoolState {
                pub(crate) fn kind(&self) -> &'static str {
                    match self { $(Self::$venue(_) => $venue::KIND,)+ }
                }

                pub(crate) fn token_counts(&self) -> RangeInclusive<usize> {
                    match self { $(Self::$venue(_) => $venue::TOKENS,)+ }
                }

                pub(crate) fn name_and_fee(&self) -> (&'static str, u128) {
                    match self { $(Self::$venue(state) => state.name_and_fee(),)+ }
                }

                pub(crate) fn pool_id(&self) -> Option<B256> {
                    match self { $(Self::$venue(state) => state.pool_id(),)+ }
                }

                pub(crate) fn validate(&self, tokens: usize) -> Result<(), PoolError> {
                    match self { $(Self::$venue(state) => state.validate(tokens),)+ }
                }

                pub(crate) fn quote(
                    &self,
                    from: usize,
                    to: usize,
                    amount_in: U256,
                ) -> Result<Quote, SwapError> {
                    match self { $(Self::$venue(state) => state.quote(from, to, amount_in),)+ }
                }

                pub(crate) fn swap(
                    &mut self,
                    from: usize,
                    to: usize,
                    amount_in: U256,
                ) -> Result<Quote, SwapError> {
                    match self { $(Self::$venue(state) => state.swap(from, to, amount_in),)+ }
                }

                pub(crate) fn read(
                    fields: &Object<'_>,
                    decimals: Vec<u8>,
                ) -> Result<Self, InputError> {
                    let kind = fields.required("kind", Ok)?;
                    let name = kind.text().unwrap_or_default().trim().to_lowercase();
                    $(if name == $venue::KIND {
                        return $venue::read(fields, decimals).map(Self::$venue);
                    })+
                    let [others @ .., last] = [$($venue::KIND),+];
                    Err(kind.expected(&format!("{} or {last}", others.join(", "))).within("kind"))
                }

                pub(crate) fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
                    match self { $(Self::$venue(state) => state.write(map),)+ }
                }
            }
        };
    };
}
pub(super) use pool_state;
