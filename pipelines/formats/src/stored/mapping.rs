//! How a live type is mapped to its stored form and back.

use std::sync::Arc;

/// A live type that has a stored form.
pub(super) trait Stored: Sized {
    type Form;

    fn store(&self) -> Self::Form;
    fn load(form: Self::Form) -> Result<Self, String>;
}

impl<T: Stored> Stored for Option<T> {
    type Form = Option<T::Form>;

    fn store(&self) -> Self::Form {
        self.as_ref().map(T::store)
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        form.map(T::load).transpose()
    }
}

impl<T: Stored> Stored for Vec<T> {
    type Form = Vec<T::Form>;

    fn store(&self) -> Self::Form {
        self.iter().map(T::store).collect()
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        form.into_iter().map(T::load).collect()
    }
}

impl<T: Stored> Stored for Arc<T> {
    type Form = T::Form;

    fn store(&self) -> Self::Form {
        T::store(self)
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        T::load(form).map(Arc::new)
    }
}

/// Settings are stored as a pipeline file spells them, which a release may not change either.
macro_rules! stored_as_text {
    ($($live:ident),+) => {$(
        impl Stored for crate::$live {
            type Form = String;

            fn store(&self) -> String {
                self.to_string()
            }

            fn load(form: String) -> Result<Self, String> {
                form.parse()
            }
        }
    )+};
}

/// Maps a struct field by field. Each is listed, so a new live field does not compile until it
/// has a stored form. Those that are `converted` have one of their own.
macro_rules! stored_fields {
    ($live:ident { copied: [$($copied:ident),*], converted: [$($converted:ident),*] }) => {
        impl Stored for $live {
            type Form = schema::$live;

            fn store(&self) -> Self::Form {
                schema::$live {
                    $($copied: Clone::clone(&self.$copied),)*
                    $($converted: self.$converted.store(),)*
                }
            }

            fn load(form: Self::Form) -> Result<Self, String> {
                Ok(Self {
                    $($copied: form.$copied,)*
                    $($converted: Stored::load(form.$converted)?,)*
                })
            }
        }
    };
}

/// Maps an enum variant by variant. A value in parentheses has a stored form, and those in braces
/// are copied.
macro_rules! stored_variants {
    ($live:ident { $($variant:ident $(($inner:ident))? $({ $($field:ident),+ })?),+ $(,)? }) => {
        impl Stored for $live {
            type Form = schema::$live;

            fn store(&self) -> Self::Form {
                match *self {
                    $(Self::$variant $(($inner))? $({ $($field),+ })? =>
                        schema::$live::$variant $(($inner.store()))? $({ $($field),+ })?,)+
                }
            }

            fn load(form: Self::Form) -> Result<Self, String> {
                Ok(match form {
                    $(schema::$live::$variant $(($inner))? $({ $($field),+ })? =>
                        Self::$variant $((Stored::load($inner)?))? $({ $($field),+ })?,)+
                })
            }
        }
    };
}

impl Stored for u8 {
    type Form = Self;

    fn store(&self) -> Self {
        *self
    }

    fn load(form: Self) -> Result<Self, String> {
        Ok(form)
    }
}

pub(super) use {stored_as_text, stored_fields, stored_variants};
