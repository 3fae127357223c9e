//! The variants of a value set's enum.

use super::Expansion;
use crate::lower::ir::Member;
use crate::lower::names;

pub(super) fn members(expansion: &Expansion) -> Vec<Member> {
    let mut members = Vec::new();
    for (system, of_system) in &expansion.systems {
        members.extend(of_system.codes.iter().map(|(code, display)| Member {
            name: names::variant(code, display.as_deref()),
            system: system.clone(),
            code: code.clone(),
            display: display.clone().unwrap_or_default(),
        }));
    }
    distinguish(&mut members);
    members
}

/// Codes that would share a name each add what tells them apart, so that no name depends on their order.
pub(in crate::lower) fn distinguish(members: &mut [Member]) {
    rename_clashes(members, by_display);
    rename_clashes(members, by_digest);
}

fn rename_clashes(members: &mut [Member], rename: fn(&Member) -> String) {
    let taken: Vec<_> = members.iter().map(|member| member.name.clone()).collect();
    for member in members {
        let is_shared = taken.iter().filter(|name| **name == member.name).count() > 1;
        let hides_a_constant = matches!(&*member.name, "ALL" | "URL");
        if is_shared || hides_a_constant {
            member.name = rename(member);
        }
    }
}

fn with_suffix(member: &Member, suffix: &str) -> String {
    format!(
        "{}{}",
        member.name.trim_end_matches('_'),
        names::pascal(suffix)
    )
}

fn by_display(member: &Member) -> String {
    let name = names::variant(&member.display, None);
    if member.display.is_empty() || name == member.name {
        with_suffix(member, &member.code)
    } else {
        name
    }
}

fn by_digest(member: &Member) -> String {
    with_suffix(
        member,
        &names::digest(&format!("{}|{}", member.system, member.code)),
    )
}
