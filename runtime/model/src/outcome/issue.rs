//! One finding about an instance.

use std::borrow::Cow;
use std::fmt;
use std::hash::{Hash, Hasher};

use fhirforge_text::{Position, Printable};

/// How much an issue matters. Only errors make an instance invalid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// Something worth knowing, such as an optional rule that could not be checked.
    Information,
    /// A broken recommendation, or a mandatory rule that could not be checked.
    Warning,
    /// A broken rule.
    Error,
}

impl Severity {
    #[cfg(feature = "serde")]
    #[doc(hidden)]
    pub const ALL: &[Self] = &[Self::Information, Self::Warning, Self::Error];
    /// The code that `OperationOutcome` uses.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Information => "information",
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

macro_rules! codes {
    ($(#[doc = $meaning:literal] $variant:ident $name:literal $fhir:literal,)*) => {
        /// The kind of an issue. Codes are stable; messages are not.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum IssueCode {
            $(#[doc = $meaning] $variant,)*
        }

        impl IssueCode {
            #[doc(hidden)]
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The code as reports spell it.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// What it means, in a sentence.
            pub(crate) fn meaning(self) -> &'static str {
                match self {
                    $(Self::$variant => $meaning,)*
                }
            }

            /// The nearest code of FHIR's IssueType.
            pub(crate) fn issue_type(self) -> &'static str {
                match self {
                    $(Self::$variant => $fhir,)*
                }
            }
        }
    };
}

codes! {
    /// The input is not well-formed JSON or XML.
    Syntax "syntax" "structure",
    /// The input breaks a rule of FHIR's JSON or XML form.
    Structure "structure" "structure",
    /// An element or resource type that the definition does not have.
    Unknown "unknown" "structure",
    /// A primitive's value is malformed.
    Format "format" "value",
    /// An element or slice occurs too few times.
    Required "required" "required",
    /// An element or slice occurs too many times.
    TooMany "too-many" "structure",
    /// A value has a type that is not allowed.
    Type "type" "structure",
    /// A code is outside its value set.
    Binding "binding" "code-invalid",
    /// A value is not the fixed one, lacks the pattern, or is out of bounds.
    Value "value" "value",
    /// An item fits no slice of a closed list, fits several, or is out of order.
    Slicing "slicing" "structure",
    /// A FHIRPath invariant does not hold.
    Invariant "invariant" "invariant",
    /// A reference is malformed, or points at the wrong kind of resource.
    Reference "reference" "invalid",
    /// An extension is used where or as it may not be.
    Extension "extension" "extension",
    /// A value conforms to none of the profiles that it must choose from.
    Profile "profile" "invalid",
    /// A narrative holds XHTML that FHIR does not allow.
    Narrative "narrative" "invalid",
    /// A Bundle's entries or links do not fit together.
    Bundle "bundle" "invalid",
    /// The input is past one of the limits.
    Limit "limit" "too-costly",
    /// A rule could not be decided, so nothing is known either way.
    NotChecked "not-checked" "not-supported",
    /// A code is not in its own system, or what is named as its system is not one.
    Code "code" "code-invalid",
    /// A display is not one that the code's system gives it.
    Display "display" "code-invalid",
    /// A response does not follow its Questionnaire.
    Questionnaire "questionnaire" "invalid",
    /// A run could not do all that was asked, such as read a file or ask a terminology server.
    Incomplete "incomplete" "incomplete",
    /// A value has another place or spelling in the release that it was converted into.
    Moved "moved" "informational",
    /// A value has no place in the release that it was converted into, and is in an extension.
    Carried "carried" "extension",
    /// A value that the target of a conversion requires is marked as absent.
    Absent "absent" "required",
    /// A resource cannot be converted truthfully.
    Refused "refused" "not-supported",
}

impl fmt::Display for IssueCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// One finding about an instance.
#[derive(Clone, Debug)]
pub struct Issue {
    #[doc(hidden)]
    pub severity: Severity,
    #[doc(hidden)]
    pub code: IssueCode,
    #[doc(hidden)]
    pub location: String,
    #[doc(hidden)]
    pub message: Cow<'static, str>,
    #[doc(hidden)]
    pub key: Option<Cow<'static, str>>,
    #[doc(hidden)]
    pub profile: Option<Cow<'static, str>>,
    #[doc(hidden)]
    pub position: Option<Position>,
    /// The byte in the input, from which `position` is worked out at the end.
    #[doc(hidden)]
    pub offset: Option<usize>,
    /// The element and slice that the issue is about, where the location names only their parent.
    #[doc(hidden)]
    pub topic: [&'static str; 2],
    #[doc(hidden)]
    pub missing_terminology: Option<Cow<'static, str>>,
}

impl PartialEq for Issue {
    fn eq(&self, other: &Self) -> bool {
        self.content() == other.content()
    }
}

impl Eq for Issue {}

impl Hash for Issue {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.content().hash(state);
    }
}

impl Issue {
    /// An issue about the input as a whole.
    #[doc(hidden)]
    pub fn about_input(severity: Severity, code: IssueCode, message: Cow<'static, str>) -> Self {
        Self {
            severity,
            code,
            location: String::new(),
            message,
            key: None,
            profile: None,
            position: None,
            offset: None,
            topic: ["", ""],
            missing_terminology: None,
        }
    }

    /// All that a caller can see of it.
    fn content(
        &self,
    ) -> (
        Severity,
        IssueCode,
        [&str; 2],
        [Option<&str>; 3],
        Option<Position>,
    ) {
        (
            self.severity,
            self.code,
            [self.location(), self.message()],
            [self.key(), self.profile(), self.missing_terminology()],
            self.position,
        )
    }

    /// The name of its rule: the invariant's key, or else its code.
    #[doc(hidden)]
    pub fn rule(&self) -> &str {
        self.key().unwrap_or(self.code.as_str())
    }
    /// How much it matters.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// Its kind.
    pub fn code(&self) -> IssueCode {
        self.code
    }

    /// Where it is, as FHIRPath with indices. A missing or unknown element is reported at its parent.
    pub fn location(&self) -> &str {
        &self.location
    }

    /// What is wrong, in words.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The key of the invariant, if it is about one.
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    /// The URL of the profile that set the rule, unless the rule is the base definition's.
    pub fn profile(&self) -> Option<&str> {
        self.profile.as_deref()
    }

    /// The value set or code system that would decide it, if it is not checked for want of one.
    pub fn missing_terminology(&self) -> Option<&str> {
        self.missing_terminology.as_deref()
    }

    /// Its line and column, if the input was text.
    pub fn position(&self) -> Option<Position> {
        self.position
    }
}

impl fmt::Display for Issue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(position) = self.position {
            write!(f, "{position}: ")?;
        }
        write!(f, "{}[{}]: ", self.severity, Printable(self.rule()))?;
        if !self.location.is_empty() {
            write!(f, "{}: ", Printable(&self.location))?;
        }
        write!(f, "{}", Printable(&self.message))?;
        self.profile().map_or(Ok(()), |profile| {
            write!(f, " (from {})", Printable(profile))
        })
    }
}
