// SPDX-License-Identifier: GPL-2.0

//! Nodes that can refer to each other.

use crate::node::{Node, Property, Value};

/// A property that names parts: the label of each, and its arguments.
#[derive(Clone)]
pub struct Reference {
    pub name: String,
    pub targets: Vec<(String, Vec<u64>)>,
}

/// A node of the board.
#[derive(Clone)]
pub struct Part {
    pub name: String,
    /// Unique, and both a label of a device tree and a name of ACPI.
    pub label: String,
    pub properties: Vec<Property>,
    pub references: Vec<Reference>,
    pub children: Vec<Part>,
}

/// Makes parts, and gives each its label.
#[derive(Default)]
pub struct Parts(usize);

impl Parts {
    pub fn empty(&mut self, name: &str) -> Part {
        self.0 += 1;
        Part {
            name: name.to_owned(),
            label: format!("T{:03X}", self.0),
            properties: Vec::new(),
            references: Vec::new(),
            children: Vec::new(),
        }
    }

    pub fn copy(&mut self, node: &Node) -> Part {
        let mut part = self.empty(&node.name);
        part.properties.clone_from(&node.properties);
        part.children = node.children.iter().map(|it| self.copy(it)).collect();
        part
    }
}

impl Part {
    /// Its name without the unit address.
    pub fn kind(&self) -> &str {
        self.name.split('@').next().unwrap_or_default()
    }

    /// The number of a port or an endpoint. As in the kernel, one without `reg` is number 0.
    pub fn number(&self) -> u64 {
        match self.get("reg") {
            Some([Value::Numbers { numbers, .. }, ..]) => numbers.first().copied().unwrap_or(0),
            _ => 0,
        }
    }

    pub fn get(&self, name: &str) -> Option<&[Value]> {
        let property = self.properties.iter().find(|it| it.name == name)?;
        Some(&property.values)
    }

    fn set(&mut self, name: &str, values: Vec<Value>) {
        self.properties.retain(|it| it.name != name);
        let name = name.to_owned();
        self.properties.push(Property { name, values });
    }

    pub fn set_flag(&mut self, name: &str) {
        self.set(name, Vec::new());
    }

    /// Sets a property to numbers of 32 bits, unless there are none.
    pub fn set_cells(&mut self, name: &str, cells: impl IntoIterator<Item = u64>) {
        let numbers = Vec::from_iter(cells);
        if !numbers.is_empty() {
            self.set(name, vec![Value::Numbers { bits: 32, numbers }]);
        }
    }

    /// Sets a property to strings, unless there are none.
    pub fn set_texts<'a>(&mut self, name: &str, texts: impl IntoIterator<Item = &'a str>) {
        let values = Vec::from_iter(texts.into_iter().map(|it| Value::Text(it.to_owned())));
        if !values.is_empty() {
            self.set(name, values);
        }
    }

    /// Adds the part with `label` to those that the property `name` refers to.
    pub fn refer(&mut self, name: &str, label: &str, arguments: &[u64]) {
        let target = (label.to_owned(), arguments.to_vec());
        match self.references.iter_mut().find(|it| it.name == name) {
            Some(reference) => reference.targets.push(target),
            None => self.references.push(Reference {
                name: name.to_owned(),
                targets: vec![target],
            }),
        }
    }
}

/// A string as both compilers read it.
pub fn quoted(bytes: impl IntoIterator<Item = u8>) -> String {
    let escape = |byte: u8| match byte {
        b' '..=b'~' if !br#""\"#.contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", String::from_iter(bytes.into_iter().map(escape)))
}
