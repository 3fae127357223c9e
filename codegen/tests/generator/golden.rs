//! Each folder of `tests/golden` has a small profile beside its snapshot, its Rust and its diagnostics.
//!
//! `UPDATE_EXPECT=1 cargo test golden` rewrites all but the profile.

use std::fs;

use expect_test::expect_file;

use crate::{Project, repository};

#[test]
fn golden_files_are_what_their_profiles_give() {
    let folders = Vec::from_iter(fs::read_dir(repository().join("codegen/tests/golden")).unwrap());
    assert!(!folders.is_empty());
    for folder in folders {
        let folder = folder.unwrap().path();
        let project = Project::new(&[(
            "profile.json",
            &fs::read_to_string(folder.join("profile.json")).unwrap(),
        )]);
        let (status, said) = project.run("generate");

        expect_file![folder.join("diagnostics.txt")].assert_eq(&said);
        if status == 0 {
            expect_file![folder.join("snapshot.txt")]
                .assert_eq(&project.run("show Golden --view snapshot").1);
            expect_file![folder.join("rust.txt")]
                .assert_eq(&project.read("out/src/profiles/golden.rs"));
        }
    }
}
