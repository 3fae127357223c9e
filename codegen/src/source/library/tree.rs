//! The packages of a library, as a tree of their dependencies.

use super::{Library, Origin};
use crate::source::graph::Node;

impl Library<'_> {
    /// Each listed package and below it its dependencies, as a depth and a line. A package's are shown once.
    pub fn tree(&self) -> Vec<(usize, String)> {
        let mut graph = self.graph.borrow_mut();
        let is_root = |node: &Node| node.is_listed || node.origin == Origin::Core;
        let mut roots: Vec<_> = (0..graph.nodes.len())
            .filter(|place| is_root(&graph.nodes[*place]))
            .collect();
        roots.sort_by_key(|place| graph.nodes[*place].origin == Origin::Core);
        let mut pending: Vec<_> = roots
            .into_iter()
            .rev()
            .map(|place| (0, String::new(), Some(place)))
            .collect();
        let mut lines = Vec::new();
        let mut shown = Vec::new();
        while let Some((depth, asked, place)) = pending.pop() {
            let Some(place) = place else {
                lines.push((depth, format!("{asked} (out of reach)")));
                continue;
            };
            let label = graph.nodes[place].package.label.clone();
            let dependencies = graph.dependencies(place);
            let mut line = if asked.is_empty() || asked == label {
                label
            } else {
                format!("{label} (for {asked})")
            };
            if graph.nodes[place].origin == Origin::Core {
                line += " (the core)";
            } else if shown.contains(&place) && !dependencies.is_empty() {
                line += " (as above)";
            } else {
                let below = dependencies.into_iter().map(|(name, version)| {
                    (
                        depth + 1,
                        format!("{name}@{version}"),
                        graph.dependency(self.packages, &name, &version),
                    )
                });
                pending.extend(Vec::from_iter(below).into_iter().rev());
            }
            shown.push(place);
            lines.push((depth, line));
        }
        lines
    }
}
