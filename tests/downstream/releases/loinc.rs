//! Terms, parts and answer lists of LOINC.

use fhirforge_r4::rt::Terminology;
use serde_json::json;

use super::{filtered, loaded, members, said_of};
use crate::command_line::Folder;

const LOINC: &str = "http://loinc.org";

const TERMS: (&str, &str) = (
    "LoincTable/Loinc.csv",
    "\u{feff}\"LOINC_NUM\",\"COMPONENT\",\"SCALE_TYP\",\"CLASSTYPE\",\"STATUS\",\"VersionLastChanged\",\"LONG_COMMON_NAME\"\r
\"1-8\",\"Pulse\",\"Qn\",\"2\",\"ACTIVE\",\"2.80\",\"Pulse, at rest\"\r
\"2-6\",\"Note\",\"Doc\",\"2\",\"ACTIVE\",\"2.9\",\"A \"\"long\"\"\nnote\"\r
\"3-4\",\"Salt\",\"Qn\",\"1\",\"DEPRECATED\",\"2.79\",\"Salt\"\r\n",
);

const ACCESSORIES: [(&str, &str); 7] = [
    (
        "AccessoryFiles/PanelsAndForms/Loinc.csv",
        "an excerpt, which is not read",
    ),
    (
        "AccessoryFiles/PartFile/Part.csv",
        "PartNumber,PartTypeName,PartName,PartDisplayName,Status\nLP1-1,SCALE,Doc,Document,ACTIVE\nLP2-2,COMPONENT,Beat,Beat,ACTIVE\n",
    ),
    (
        "AccessoryFiles/PartFile/LoincPartLink_Primary.csv",
        "LoincNumber,PartNumber,PartName,Property\n1-8,LP2-2,Beat,http://loinc.org/property/COMPONENT\n",
    ),
    (
        "AccessoryFiles/ComponentHierarchyBySystem/ComponentHierarchyBySystem.csv",
        "IMMEDIATE_PARENT,CODE,CODE_TEXT\n,LP3-3,Top\nLP3-3,LP2-2,Beat\nLP2-2,1-8,Pulse\nLP3-3,3-4,Salt\n",
    ),
    (
        "AccessoryFiles/AnswerFile/AnswerList.csv",
        "AnswerListId,AnswerListName,ExtDefinedYN,AnswerStringId,DisplayText\nLL1-1,Yes,N,LA1-1,Yes\nLL2-2,No,N,LA2-2,No\nLL3-3,Far,Y,,\n",
    ),
    (
        "AccessoryFiles/AnswerFile/LoincAnswerListLink.csv",
        "LoincNumber,AnswerListId\n2-6,LL2-2\n",
    ),
    (
        "AccessoryFiles/LinguisticVariants/deDE15LinguisticVariant.csv",
        "LOINC_NUM,LONG_COMMON_NAME\n1-8,Ruhepuls\n",
    ),
];

fn whole_release() -> Folder {
    Folder::with(&[&[TERMS][..], &ACCESSORIES].concat())
}

#[test]
fn filters_and_implicit_value_sets_select_terms_parts_and_answers() {
    const CODES: [&str; 7] = ["1-8", "2-6", "3-4", "4-2", "LP2-2", "LA1-1", "LA2-2"];
    const UNDECIDED: &str = "1-8? 2-6? 3-4? LP2-2? LA1-1? LA2-2?";
    let by_filter = [
        ("SCALE_TYP = Doc", "2-6"),
        ("SCALE_TYP = DOC", "2-6"),
        ("SCALE_TYP in doc,QN", "1-8 2-6 3-4"),
        ("SCALE_TYP = LP1-1", "2-6"),
        ("COMPONENT = LP2-2", "1-8"),
        ("COMPONENT regex [PS].*", "1-8 3-4"),
        ("CLASSTYPE = 1", "3-4"),
        ("STATUS = ACTIVE", "1-8 2-6"),
        ("parent = LP3-3", "3-4 LP2-2"),
        ("ancestor = LP3-3", "1-8 3-4 LP2-2"),
        ("concept is-a LP2-2", "1-8 LP2-2"),
        ("answers-for = 2-6", "LA2-2"),
        ("COMPONENT = LP9-9", UNDECIDED),
        ("COLOUR = red", UNDECIDED),
    ];
    let folder = whole_release();
    folder.write(
        "sets.ndjson",
        by_filter
            .map(|(filter, _)| filtered(LOINC, filter))
            .join("\n"),
    );
    let files = loaded(&folder);
    for (filter, expected) in by_filter {
        assert_eq!(
            members(&files, &format!("urn:{filter}"), LOINC, &CODES),
            expected,
            "{filter}"
        );
    }
    for (path, expected) in [
        ("", "1-8 2-6 3-4 LP2-2 LA1-1 LA2-2"),
        ("/LL1-1", "LA1-1"),
        ("/LP2-2", "1-8"),
        ("/LL3-3", UNDECIDED),
        ("/LL9-9", UNDECIDED),
        ("/top-2000", UNDECIDED),
    ] {
        assert_eq!(
            members(&files, &format!("{LOINC}/vs{path}"), LOINC, &CODES),
            expected,
            "{path}"
        );
    }
}

#[test]
fn a_release_refuses_only_what_it_would_have() {
    let headers = ACCESSORIES.map(|(name, text)| (name, text.lines().next().unwrap()));
    let whole = loaded(&whole_release());
    let only_terms = loaded(&Folder::with(&[TERMS]));
    let only_headers = loaded(&Folder::with(&[&[TERMS][..], &headers].concat()));
    for (files, code, version, expected) in [
        (&whole, "4-2", Some("2.80"), Some(false)),
        (&whole, "4-2", Some("2.81"), None),
        (&whole, "LA9-9", None, Some(false)),
        (&whole, "la1-1", None, Some(true)),
        (&only_terms, "LA1-1", None, None),
        (&only_terms, "LP1-1", None, None),
        (&only_headers, "LA1-1", None, None),
        (&only_headers, "LP1-1", None, None),
    ] {
        assert_eq!(
            files.defines(LOINC, version, code),
            expected,
            "{code} {version:?}"
        );
    }
}

#[test]
fn a_term_has_its_displays_in_each_language() {
    let files = loaded(&whole_release());
    let said = |code, display, language| {
        said_of(
            &files,
            json!({ "system": LOINC, "code": code, "display": display }),
            language,
        )
    };
    assert_eq!(
        said("1-8", "Pulse:Qn", "en") + &said("1-8", "Ruhepuls", "de-AT"),
        ""
    );
    assert_eq!(said("2-6", "A \"long\" note", "de"), "");
    assert!(said("1-8", "Ruhepuls", "en").contains("is 'Pulse, at rest', not"));
    assert!(said("3-4", "Salt", "en").contains("is deprecated"));
}
