//! Conversion between a live type and its stored twin, field by field.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// A live type that is stored as an `S`, with nothing lost.
pub(crate) trait Freeze<S> {
    fn freeze(&self) -> S;
    fn thaw(stored: S) -> Self;
}

/// Implements [`Freeze`] for a struct whose twin has the same fields, or for an enum whose twin has
/// the same variants. Fields after `unstored` thaw as their defaults.
macro_rules! stored_as {
    (enum $live:ty => $stored:ty { $($variant:ident),* }) => {
        impl $crate::stored::Freeze<$stored> for $live {
            fn freeze(&self) -> $stored {
                match self { $(Self::$variant => <$stored>::$variant),* }
            }

            fn thaw(stored: $stored) -> Self {
                match stored { $(<$stored>::$variant => Self::$variant),* }
            }
        }
    };
    ($live:ty => $stored:path { $($field:ident),* $(,)? } $(unstored { $($other:ident),* })?) => {
        impl $crate::stored::Freeze<$stored> for $live {
            fn freeze(&self) -> $stored {
                $stored { $($field: $crate::stored::Freeze::freeze(&self.$field)),* }
            }

            fn thaw(stored: $stored) -> Self {
                Self {
                    $($field: $crate::stored::Freeze::thaw(stored.$field),)*
                    $($($other: Default::default(),)*)?
                }
            }
        }
    };
}
pub(crate) use stored_as;

/// A number that is refused on reading unless it is finite.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Finite(pub(super) f64);

impl TryFrom<f64> for Finite {
    type Error = &'static str;

    fn try_from(number: f64) -> Result<Self, Self::Error> {
        let finite = number.is_finite().then_some(Self(number));
        finite.ok_or("it holds a number that is not finite")
    }
}

impl Freeze<Finite> for f64 {
    fn freeze(&self) -> Finite {
        Finite(*self)
    }

    fn thaw(stored: Finite) -> Self {
        stored.0
    }
}

impl Freeze<Finite> for f32 {
    fn freeze(&self) -> Finite {
        Finite((*self).into())
    }

    fn thaw(stored: Finite) -> Self {
        stored.0 as f32
    }
}

macro_rules! stored_as_is {
    ($($type:ty),*) => {$(
        impl Freeze<$type> for $type {
            fn freeze(&self) -> Self {
                *self
            }

            fn thaw(stored: Self) -> Self {
                stored
            }
        }
    )*};
}

stored_as_is!(bool, i8, u8, u16, i32, u32, u64, i64, i128, f32, f64);

impl<S, T: Freeze<S>> Freeze<S> for Box<T> {
    fn freeze(&self) -> S {
        T::freeze(self)
    }

    fn thaw(stored: S) -> Self {
        Self::new(T::thaw(stored))
    }
}

impl<S, T: Freeze<S>> Freeze<Option<S>> for Option<T> {
    fn freeze(&self) -> Option<S> {
        self.as_ref().map(T::freeze)
    }

    fn thaw(stored: Option<S>) -> Self {
        stored.map(T::thaw)
    }
}

macro_rules! stored_as_list {
    ($($list:ident),*) => {$(
        impl<S, T: Freeze<S>> Freeze<Vec<S>> for $list<T> {
            fn freeze(&self) -> Vec<S> {
                self.iter().map(T::freeze).collect()
            }

            fn thaw(stored: Vec<S>) -> Self {
                stored.into_iter().map(T::thaw).collect()
            }
        }
    )*};
}

stored_as_list!(Vec, VecDeque);

impl<S, T: Freeze<S>, const N: usize> Freeze<[S; N]> for [T; N] {
    fn freeze(&self) -> [S; N] {
        self.each_ref().map(T::freeze)
    }

    fn thaw(stored: [S; N]) -> Self {
        stored.map(T::thaw)
    }
}

impl<R, S, T: Freeze<R>, U: Freeze<S>> Freeze<(R, S)> for (T, U) {
    fn freeze(&self) -> (R, S) {
        (self.0.freeze(), self.1.freeze())
    }

    fn thaw(stored: (R, S)) -> Self {
        (T::thaw(stored.0), U::thaw(stored.1))
    }
}
