//! The codes that mean a vital sign.
//!
//! The specification says that an Observation of a vital sign must meet that sign's profile, and lists no codes. These
//! are the ones that HL7's validator 6.10 goes by, from R4 on.

struct Sign {
    /// The last step of its profile's URL.
    profile: &'static str,
    /// The LOINC code that its profile names.
    own: &'static str,
    loinc: &'static [&'static str],
    snomed: &'static [&'static str],
}

const SIGNS: &[Sign] = &[
    Sign {
        profile: "vitalspanel",
        own: "85353-1",
        loinc: &[],
        snomed: &["46680005"],
    },
    Sign {
        profile: "resprate",
        own: "9279-1",
        loinc: &[
            "11291-2", "19840-8", "33438-3", "76170-0", "76171-8", "76172-6", "76270-8",
        ],
        snomed: &["86290005", "271306003", "271625008"],
    },
    Sign {
        profile: "heartrate",
        own: "8867-4",
        loinc: &[
            "8886-4", "8889-8", "8890-6", "8891-4", "8892-2", "8893-0", "11328-2", "40443-4",
            "55425-3", "60978-4", "68999-2", "69000-8", "73795-7", "73799-9", "76476-1", "76477-9",
        ],
        snomed: &[
            "249043002",
            "251670001",
            "399017001",
            "429525003",
            "429614003",
            "444981005",
        ],
    },
    Sign {
        profile: "oxygensat",
        own: "2708-6",
        loinc: &[
            "2709-4", "2710-2", "2713-6", "19224-5", "20564-1", "51733-4", "59408-5", "59417-6",
            "89276-0", "97549-0",
        ],
        snomed: &["431314004", "442476006"],
    },
    Sign {
        profile: "bodytemp",
        own: "8310-5",
        loinc: &[
            "8309-7", "8328-7", "8329-5", "8330-3", "8331-1", "8332-9", "8333-7", "8334-5",
            "60834-9", "60835-6", "60836-4", "60838-0", "60955-2", "61009-7", "75539-7", "75987-8",
            "76010-8", "76011-6", "76278-1", "91371-5", "98657-0", "98663-8",
        ],
        snomed: &[
            "276885007",
            "300076005",
            "307047009",
            "364246006",
            "386725007",
            "415882003",
            "415929009",
            "415945006",
            "415974002",
            "431598003",
            "698831002",
            "698832009",
            "708499008",
            "1222808002",
        ],
    },
    Sign {
        profile: "bodyheight",
        own: "8302-2",
        loinc: &["3137-7", "3138-5", "8306-3", "8308-9"],
        snomed: &[
            "50373000",
            "1153637007",
            "1162392001",
            "1162417005",
            "1162418000",
            "1162419008",
            "1230278008",
        ],
    },
    Sign {
        profile: "headcircum",
        own: "9843-4",
        loinc: &["8287-5"],
        snomed: &["169876006", "363811000", "363812007", "1269262007"],
    },
    Sign {
        profile: "bodyweight",
        own: "29463-7",
        loinc: &["3141-9", "3142-7", "8350-1", "8351-9", "75292-3", "79348-9"],
        snomed: &[
            "424927000",
            "425024002",
            "735395000",
            "784399000",
            "1162415002",
            "1162416001",
        ],
    },
    Sign {
        profile: "bmi",
        own: "39156-5",
        loinc: &["89270-3"],
        snomed: &["60621009"],
    },
    Sign {
        profile: "bp",
        own: "85354-9",
        loinc: &["8459-0", "8480-6", "35094-2", "55284-4", "76534-7"],
        snomed: &[
            "163033001",
            "163035008",
            "251076008",
            "271649006",
            "271650006",
            "386534000",
            "386536003",
            "399304008",
            "407554009",
            "407556006",
            "716579001",
        ],
    },
];

/// Each system, with all its codes for the sign that has this profile.
pub(crate) fn vital_sign_codes(url: &str) -> Option<[(&'static str, Vec<&'static str>); 2]> {
    let profile = url.strip_prefix(fhirforge_model::CORE)?;
    let sign = SIGNS.iter().find(|sign| sign.profile == profile)?;
    Some([
        ("http://loinc.org", [&[sign.own], sign.loinc].concat()),
        ("http://snomed.info/sct", sign.snomed.to_vec()),
    ])
}
