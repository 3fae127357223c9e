//! A code in a Questionnaire that its system lacks, and a condition that no answer can meet.

use std::collections::BTreeMap;

use super::codes::coding_of;
use super::{Linter, Site};
use crate::definition::Value;
use crate::lint::Lint;

fn descendants(parent: Value<'_>) -> Vec<Value<'_>> {
    let with_those_below = |item| [vec![item], descendants(item)].concat();
    parent.all("item").flat_map(with_those_below).collect()
}

fn options(item: Value<'_>) -> impl Iterator<Item = Value<'_>> {
    item.all("answerOption").chain(item.all("option"))
}

/// The suffixes of `answer[x]` that an answer to the question can be compared with. `None` if any may do.
fn comparable_with(question: Value) -> Option<&'static [&'static str]> {
    let mut options = options(question).peekable();
    let offers_codings =
        options.peek().is_some() && options.all(|option| option.get("valueCoding").is_some());
    Some(match question.text_of("type")? {
        "choice" if offers_codings || question.get("answerValueSet").is_some() => &["Coding"],
        "boolean" => &["Boolean"],
        "decimal" | "integer" => &["Decimal", "Integer"],
        "date" | "dateTime" => &["Date", "DateTime"],
        "time" => &["Time"],
        "string" | "text" | "url" => &["String", "Uri"],
        _ => return None,
    })
}

impl Linter<'_, '_> {
    pub(super) fn questionnaire(&self, questionnaire: Value, site: &Site) {
        let items = descendants(questionnaire);
        let by_link_id = BTreeMap::from_iter(
            items
                .iter()
                .filter_map(|item| Some((item.text_of("linkId")?, *item))),
        );
        for item in &items {
            let values = options(*item)
                .chain(item.all("initial"))
                .filter_map(|holder| holder.get("valueCoding"));
            for coding in values.chain(item.all("code")) {
                self.written_coding(coding, site);
            }
            for condition in item.all("enableWhen") {
                self.condition(condition, &by_link_id, site);
            }
        }
    }

    fn condition(&self, condition: Value, items: &BTreeMap<&str, Value>, site: &Site) {
        let Some(written) = condition.get("question") else {
            return;
        };
        let link_id = written.text().unwrap_or_default();
        let Some(question) = items.get(link_id) else {
            let problem = format!("a condition asks about the item `{link_id}`, and there is none");
            let warning = site
                .at(written.offset())
                .warning(Lint::Unsatisfiable, problem);
            return self.warn(warning.suggest(link_id, items.keys().copied()));
        };
        if condition.text_of("operator") == Some("exists") {
            return;
        }
        let answer = condition
            .members()
            .find_map(|member| Some((member.name().strip_prefix("answer")?, member)));
        let Some((suffix, answer)) = answer else {
            return;
        };
        let site = site.at(answer.offset());
        if let Some(comparable) =
            comparable_with(*question).filter(|comparable| !comparable.contains(&suffix))
        {
            let problem =
                format!("`answer{suffix}` can never be equal to an answer to `{link_id}`");
            let warning = site.warning(Lint::MismatchedTypes, problem);
            self.warn(warning.help(format!("write `answer{}`", comparable[0])));
        } else if suffix == "Coding" && !self.written_coding(answer, &site) {
            self.offered(answer, *question, &site);
        }
    }

    fn offered(&self, answer: Value, question: Value, site: &Site) {
        let takes_any_code = question.text_of("answerConstraint") == Some("optionsOrType");
        let (Some(wanted), false) = (coding_of(answer), takes_any_code) else {
            return;
        };
        let offered =
            options(question).filter_map(|option| option.get("valueCoding")?.text_of("code"));
        let offered = Vec::from_iter(offered);
        let is_ruled_out = match question.text_of("answerValueSet") {
            Some(value_set) => self.oracle.rules_out(value_set, wanted),
            None => !offered.is_empty() && !offered.contains(&wanted.code),
        };
        if is_ruled_out {
            let link_id = question.text_of("linkId").unwrap_or_default();
            let problem = format!(
                "a condition asks for `{}`, which the item `{link_id}` does not offer",
                wanted.code
            );
            self.warn(
                site.warning(Lint::CodeOutsideBinding, problem)
                    .suggest(wanted.code, offered),
            );
        }
    }
}
