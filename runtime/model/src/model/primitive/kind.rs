//! The markers that tell FHIR's primitive types apart.

use super::Format;
use crate::model::reflect;
use crate::model::reflect::{Base, Field, TypeInfo};

/// One of FHIR's primitive types. Only this crate implements it.
pub trait Kind: sealed::Sealed + Send + Sync + 'static {
    #[doc(hidden)]
    const INFO: &'static TypeInfo;
}

mod sealed {
    pub trait Sealed {}
}

static FIELDS: [Field; 2] = [
    Field::text("id").attribute(),
    Field::complex("extension").repeats(),
];
static ELEMENT: Base = Base {
    name: "Element",
    parent: None,
    rules: &[],
};
static STRING: Base = Base {
    name: "string",
    parent: Some(&ELEMENT),
    rules: &[],
};
static URI: Base = Base {
    name: "uri",
    parent: Some(&ELEMENT),
    rules: &[],
};
static INTEGER: Base = Base {
    name: "integer",
    parent: Some(&ELEMENT),
    rules: &[],
};

macro_rules! kinds {
    ($($kind:ident $name:literal $base:ident,)*) => {
        $(
            #[doc = concat!("FHIR's `", $name, "`.")]
            #[derive(Debug)]
            pub enum $kind {}

            impl sealed::Sealed for $kind {}

            impl Kind for $kind {
                const INFO: &'static TypeInfo = {
                    static INFO: TypeInfo =
                        TypeInfo::new(reflect::Kind::Primitive(Format::$kind), $name, Some(&$base), &FIELDS, &[]);
                    &INFO
                };
            }
        )*

        impl Format {
            /// The primitive type that a choice's suffix names, if it names one.
            pub fn of_suffix(suffix: &str) -> Option<Self> {
                match suffix {
                    $(stringify!($kind) => Some(Self::$kind),)*
                    _ => None,
                }
            }

            /// The description of the primitive type.
            pub fn info(self) -> &'static TypeInfo {
                match self {
                    $(Self::$kind => $kind::INFO,)*
                }
            }
        }
    };
}

kinds! {
    Base64Binary "base64Binary" ELEMENT,
    Boolean "boolean" ELEMENT,
    Canonical "canonical" URI,
    Code "code" STRING,
    Date "date" ELEMENT,
    DateTime "dateTime" ELEMENT,
    Decimal "decimal" ELEMENT,
    Id "id" STRING,
    Instant "instant" ELEMENT,
    Integer "integer" ELEMENT,
    Integer64 "integer64" ELEMENT,
    Markdown "markdown" STRING,
    Oid "oid" URI,
    PositiveInt "positiveInt" INTEGER,
    String "string" ELEMENT,
    Time "time" ELEMENT,
    UnsignedInt "unsignedInt" INTEGER,
    Uri "uri" ELEMENT,
    Url "url" URI,
    Uuid "uuid" URI,
    Xhtml "xhtml" ELEMENT,
}
