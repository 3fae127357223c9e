//! The kinds of warning about a user's own definitions. `docs/warnings.md` has an example of each.

use serde::{Deserialize, Serialize};

/// Declares each kind with its name, which a manifest may hold and so never changes, and with what to do about it.
macro_rules! lints {
    ($($kind:ident $name:literal $advice:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub(crate) enum Lint {
            $($kind,)*
        }

        impl Lint {
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$kind => $name,)*
                }
            }

            /// The help of a warning that has none of its own.
            pub fn advice(self) -> &'static str {
                match self {
                    $(Self::$kind => $advice,)*
                }
            }
        }
    };
}

lints! {
    AddedDiscriminator "added-discriminator" "keep the parent's discriminators, and slice one of its slices again";
    BrokenDefinition "broken-definition" "mend it, since `generate` refuses it";
    CodeOutsideBinding "code-outside-binding" "use a code of the value set, or add this one to it";
    ColumnType "column-type" "declare the type of the path, or convert its value";
    ExtensionOutOfContext "extension-out-of-context" "move the slice, or add this element to the extension's `context`";
    IndistinctSlices "indistinct-slices" "give each slice a value of its own at a discriminator's path";
    IneffectiveBinding "ineffective-binding" "put the binding on a coded element, such as an extension's `value[x]`";
    MismatchedTypes "mismatched-types" "use a value or a type that the element can have";
    MissingCodeSystem "missing-code-system" "correct the URL, or add the code system to `definitions`";
    MissingDefinition "missing-definition" "correct the URL, or list the package or the file that defines it";
    MissingValueSet "missing-value-set" "correct the URL, or add the value set to `definitions`";
    OutdatedSpelling "outdated-spelling" "write it as it is read";
    SliceWithoutSlicing "slice-without-slicing" "add a `slicing` with a discriminator to the element, before its slices";
    UncheckedRule "unchecked-rule" "rewrite the rule, so that it can be checked";
    UnknownCode "unknown-code" "correct the code, or add it to the code system";
    UnknownContext "unknown-context" "name a type, or the path of an element";
    UnknownExtension "unknown-extension" "correct the URL, or list the package or the file that defines it";
    UnknownKey "unknown-key" "take it out, or check the release in `fhir`";
    UnknownResourceType "unknown-resource-type" "correct `resourceType`";
    Unsatisfiable "unsatisfiable" "change one of the rules that contradict each other";
    UnusedFile "unused-file" "mend the file, or move it out of `definitions`";
    UnusedSetting "unused-setting" "take it out of the manifest";
}

impl Lint {
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|lint| lint.name() == name)
    }
}
