// SPDX-License-Identifier: GPL-2.0

//! Where the answers of two drivers to the same calls differ.

use std::collections::BTreeMap;

/// To serve a call that the kernel's driver does not is no difference.
const UNSERVED: &str = "not served";

/// What one driver has answered: for each topic, each call and its answer, in the order they came.
#[derive(Default)]
pub struct Answers(Vec<(String, Vec<(String, String)>)>);

/// One line of the report.
#[derive(Debug, PartialEq, Eq)]
pub struct Topic {
    pub title: String,
    pub calls: usize,
    pub differences: Vec<String>,
}

impl Answers {
    pub fn add(&mut self, topic: &str, call: &str, answer: &str) {
        let known = self.0.iter().position(|it| it.0 == topic);
        let index = known.unwrap_or(self.0.len());
        if known.is_none() {
            self.0.push((topic.to_owned(), Vec::new()));
        }
        self.0[index].1.push((call.to_owned(), answer.to_owned()));
    }

    fn of(&self, topic: &str) -> &[(String, String)] {
        let found = self.0.iter().find(|it| it.0 == topic);
        found.map_or(&[], |it| &it.1)
    }

    /// Compares these, the author's driver's, with `theirs`, of the driver that is called `name`.
    pub fn compare(&self, theirs: &Self, name: &str) -> Vec<Topic> {
        let own = self.0.iter().filter(|it| theirs.of(&it.0).is_empty());
        let compare = |(title, _): &(String, _)| {
            let (ours, theirs) = (self.of(title), theirs.of(title));
            let [our, their] = [ours, theirs].map(|calls| {
                BTreeMap::from_iter(calls.iter().map(|(call, answer)| (call, answer.as_str())))
            });
            let only_ours = ours.iter().filter(|it| !their.contains_key(&it.0));
            let calls = Vec::from_iter(theirs.iter().chain(only_ours).map(|it| &it.0));
            let differences = calls.iter().filter_map(|call| {
                let [ours, theirs] = [&our, &their].map(|it| *it.get(call).unwrap_or(&"none"));
                let is_same = ours == theirs || theirs == UNSERVED;
                (!is_same).then(|| format!("{call}: {ours}; {name}: {theirs}"))
            });
            Topic {
                title: title.clone(),
                calls: calls.len(),
                differences: differences.collect(),
            }
        };
        theirs.0.iter().chain(own).map(compare).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answers(list: &[(&str, &str, &str)]) -> Answers {
        let mut answers = Answers::default();
        list.iter().for_each(|it| answers.add(it.0, it.1, it.2));
        answers
    }

    #[test]
    fn another_answer_and_one_that_either_driver_lacks_are_differences() {
        let ours = answers(&[
            ("a", "x", "1"),
            ("c", "z", "5"),
            ("a", "y", "2"),
            ("a", "w", "4"),
        ]);
        let theirs = answers(&[("a", "y", "3"), ("a", "x", "1"), ("b", "v", "6")]);
        let topics = ours.compare(&theirs, "C");
        let topics = topics
            .iter()
            .map(|it| (&*it.title, it.calls, it.differences.join("|")));
        let expected = [
            ("a", 3, "y: 2; C: 3|w: 4; C: none"),
            ("b", 1, "v: none; C: 6"),
            ("c", 1, "z: 5; C: none"),
        ];
        assert_eq!(
            Vec::from_iter(topics),
            expected.map(|it| (it.0, it.1, it.2.to_owned()))
        );
        assert!(ours
            .compare(&ours, "C")
            .iter()
            .all(|it| it.differences.is_empty()));
    }

    #[test]
    fn only_the_authors_driver_may_serve_more() {
        let [more, less] = ["1", UNSERVED].map(|it| answers(&[("a", "x", it)]));
        assert_eq!(more.compare(&less, "C")[0].differences, [""; 0]);
        assert_eq!(
            less.compare(&more, "C")[0].differences,
            ["x: not served; C: 1"]
        );
    }
}
