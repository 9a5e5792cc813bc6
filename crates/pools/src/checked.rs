//! Arithmetic that fails where a contract's would revert, with formulas that stay readable.

use std::ops::{Add, Div, Mul, Sub};

use alloy_primitives::U256;

/// A word, or nothing once a step has overflowed or divided by zero. `/` rounds down.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Checked(pub(crate) Option<U256>);

impl From<U256> for Checked {
    fn from(word: U256) -> Self {
        Self(Some(word))
    }
}

impl From<u128> for Checked {
    fn from(number: u128) -> Self {
        U256::from(number).into()
    }
}

impl Checked {
    pub(crate) fn div_up(self, divisor: impl Into<Self>) -> Self {
        self.with(divisor, |a, b| (!b.is_zero()).then(|| a.div_ceil(b)))
    }

    #[inline]
    fn with(self, other: impl Into<Self>, step: impl Fn(U256, U256) -> Option<U256>) -> Self {
        Self(self.0.zip(other.into().0).and_then(|(a, b)| step(a, b)))
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $checked:ident,)+) => {$(
        impl<T: Into<Checked>> $operator<T> for Checked {
            type Output = Self;

            #[inline]
            fn $method(self, other: T) -> Self {
                self.with(other, U256::$checked)
            }
        }
    )+};
}

operators! {
    Add add checked_add,
    Sub sub checked_sub,
    Mul mul checked_mul,
    Div div checked_div,
}
