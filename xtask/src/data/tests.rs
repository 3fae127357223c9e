//! Fetching from a git repository that the test makes.

use tempfile::TempDir;

use super::repository::git;
use super::*;

const NARRATIVE: &str = r##"{"div": "<a href=\"#top\">a</a><a href=\"b.html\">b</a>"}"##;

/// A folder with the repository `owner/name`, and the first of its two commits.
fn server() -> (TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let repository = folder.path().join("owner/name");
    let mut archive = tar::Builder::new(flate2::write::GzEncoder::new(
        Vec::new(),
        Default::default(),
    ));
    let mut header = tar::Header::new_gnu();
    header.set_size(NARRATIVE.len() as u64);
    archive
        .append_data(&mut header, "package/inner.json", NARRATIVE.as_bytes())
        .unwrap();
    write(
        &repository.join("guide.tgz"),
        archive.into_inner().unwrap().finish().unwrap(),
    )
    .unwrap();
    for (path, text) in [
        ("a file.json", "pinned\r\n"),
        ("tests/deep/b.json", "b"),
        ("tests-too.json", "other"),
    ] {
        write(&repository.join(path), text).unwrap();
    }

    let run = |words: &str| git(&repository, &Vec::from_iter(words.split(' ')), "").unwrap();
    let commit = || {
        run("-c core.autocrlf=false add --all");
        run(
            "-c user.name=test -c user.email=test@example.org -c commit.gpgsign=false commit --no-verify --message=files",
        );
        String::from_utf8(run("rev-parse HEAD"))
            .unwrap()
            .trim()
            .to_owned()
    };
    run("init");
    run("config uploadpack.allowFilter true");
    let first = commit();
    write(&repository.join("a file.json"), "later").unwrap();
    commit();
    (folder, first)
}

/// Fetches these rows, each a file and its path, into the server's folder `out`.
fn fetch(server: &Path, commit: &str, rows: &[(&str, &str)]) -> Result<(), String> {
    let lists = server.join("lists");
    let rows = rows
        .iter()
        .map(|(file, path)| format!("{file}\towner/name\t{commit}\t{path}\n"));
    write(
        &lists.join(LIST),
        format!(
            "file\trepository\tcommit\tpath\n{}",
            String::from_iter(rows)
        ),
    )
    .unwrap();
    write(
        &lists.join("guides.json"),
        r#"{"guide-one": {"fhir": "r4"}}"#,
    )
    .unwrap();
    write(&lists.join("validator.cases.json"), "[]").unwrap();
    let options = Options {
        from: server.display().to_string(),
        lists,
        into: server.join("out"),
    };
    run(&options).map_err(|error| format!("{error:#}"))
}

#[test]
fn files_folders_and_members_of_archives_come_from_the_pinned_commit() {
    let (server, commit) = server();
    let rows = [
        ("data/one.json", "a file.json"),
        ("data/views/", "tests/"),
        ("data/whole.json", "guide.tgz!package/inner.json"),
        ("data/unlinked.json", "guide.tgz!package/inner.json\tunlink"),
    ];
    fetch(server.path(), &commit, &rows).unwrap();
    let out = server.path().join("out");
    for (file, text) in [
        ("data/one.json", "pinned\r\n"),
        ("data/views/deep/b.json", "b"),
        ("data/whole.json", NARRATIVE),
        (
            "data/unlinked.json",
            r#"{"div": "<a>a</a><a href=\"b.html\">b</a>"}"#,
        ),
        ("data/validator/cases.json", "[]"),
        ("projects/guide-one/project.json", r#"{"fhir":"r4"}"#),
    ] {
        assert_eq!(read(&out.join(file)).unwrap(), text, "{file}");
    }
    assert_eq!(entries(&out.join("data/views")).len(), 1);

    fs::remove_dir_all(server.path().join("owner")).unwrap();
    assert_eq!(
        fetch(server.path(), &commit, &rows),
        Ok(()),
        "the same list needs no server"
    );
}

#[test]
fn a_fault_is_named_and_leaves_the_data_as_it_was() {
    let (server, commit) = server();
    fetch(server.path(), &commit, &[("data/one.json", "a file.json")]).unwrap();
    for (commit, row, cause) in [
        (
            &*commit,
            ("data/two.json", "gone.json"),
            "it has no gone.json",
        ),
        (
            &commit,
            ("data/two.json", "guide.tgz!gone.json"),
            "archive guide.tgz: it has no gone.json",
        ),
        (
            &commit,
            ("../two.json", "a file.json"),
            "line 2: ../two.json would be outside",
        ),
        (
            "main",
            ("data/two.json", "a file.json"),
            "line 2: main is not the whole hash",
        ),
        (
            &"1".repeat(40),
            ("data/two.json", "a file.json"),
            "cannot fetch 1111",
        ),
    ] {
        let error = fetch(server.path(), commit, &[row]).unwrap_err();
        assert!(error.contains(cause), "{error}");
        assert!(server.path().join("out/data/one.json").exists());
    }

    fs::remove_file(server.path().join("out").join(LIST)).unwrap();
    let error = fetch(server.path(), &commit, &[("data/two.json", "a file.json")]).unwrap_err();
    assert!(
        error.contains("holds files that this command did not fetch"),
        "{error}"
    );
}

#[test]
fn the_checked_in_list_is_well_formed() {
    let list = read(&evidence::folder().join("lists").join(LIST)).unwrap();
    assert_eq!(list::parse(&list).unwrap().len(), list.lines().count() - 1);
}
