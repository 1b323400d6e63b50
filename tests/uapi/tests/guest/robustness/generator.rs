// SPDX-License-Identifier: GPL-2.0

//! Generated sequences of valid and invalid calls, each of them held against the rules.
//!
//! An episode is a sequence of calls by two [`users`] on one freshly bound pipeline. [`choose`] makes
//! the next step from what is known of the state, [`world`] has the call made and keeps that
//! knowledge, and [`rules`] says what must hold.

/// Ends the episode unless a rule holds.
macro_rules! ensure {
    ($condition:expr, $($rule:tt)+) => {
        if !$condition {
            return Err(format!($($rule)+));
        }
    };
}

mod cameras;
mod capture;
mod choose;
mod device;
mod events;
mod replica;
mod rules;
mod setters;
mod shapes;
mod step;
mod turn;
mod users;
mod world;

use super::rig;
use fastrand::Rng;
use nix::sched::{self, CloneFlags};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::{collections::BTreeMap, thread, time::Instant};
use step::Step;
use uapi::{Errno, Reloaded, PIPELINES};
use world::World;

/// What is wrong, in words.
type Checked<T = ()> = Result<T, String>;

/// How often each kind of call has had each result.
type Tally = BTreeMap<(&'static str, Option<i32>), usize>;

const SUBJECTS: [&str; 9] = [
    "scaling",
    "selections",
    "streams",
    "metadata",
    "decoder",
    "shapes",
    "camera",
    "webcam",
    "replica",
];

/// Each replay binds the device anew, which is what takes the time.
const REPLAYS: usize = 100;

/// Holds the result of a call against an errno for each thing that is wrong with the call.
fn judge<T>(result: uapi::Result<T>, faults: &[Errno]) -> Checked<uapi::Result<T>> {
    let error = result.as_ref().err();
    let right = error.map_or(faults.is_empty(), |error| faults.contains(error));
    ensure!(right, "the error is {error:?}, and should be in {faults:?}");
    Ok(result)
}

/// The number of steps up to the first broken rule, and that rule.
fn replay(subject: &'static str, steps: &[Step]) -> Option<(usize, String)> {
    let mut world = World::new(subject).unwrap();
    let mut numbered = (1..).zip(steps);
    numbered.find_map(|(count, step)| Some((count, world.take(step, true).err()?)))
}

/// Leaves out ever smaller runs of steps, as long as what remains still fails.
fn shrink<T: Clone>(
    (mut steps, mut rule): (Vec<T>, String),
    mut replay: impl FnMut(&[T]) -> Option<(usize, String)>,
) -> (Vec<T>, String) {
    let (mut run, mut budget) = (steps.len(), REPLAYS);
    while run > 0 {
        let mut start = 0;
        // The last step is the one that fails.
        while start + 1 < steps.len() && budget > 0 {
            let end = (start + run).min(steps.len() - 1);
            let shorter = [&steps[..start], &steps[end..]].concat();
            budget -= 1;
            match replay(&shorter) {
                Some((count, broken)) => (steps, rule) = (shorter[..count].to_vec(), broken),
                None => start = end,
            }
        }
        run = (run / 2).min(steps.len());
    }
    (steps, rule)
}

/// Makes calls on a fresh pipeline. They depend on nothing but `seed` and the answers.
fn episode(subject: &'static str, seed: u64, run: &Run, tally: &mut Tally) {
    let (mut rng, mut world) = (Rng::with_seed(seed), World::new(subject).unwrap());
    let mut steps = Vec::new();
    for number in 1..=run.length {
        let step = choose::step(&mut rng, &world, number, run.length);
        steps.push(step.clone());
        match world.take(&step, number % run.period == 0) {
            Ok(result) => {
                let errno = result.err().map(|error| error as i32);
                *tally.entry((step.call.kind(), errno)).or_default() += 1;
            }
            Err(rule) => {
                println!("{subject}, step {number}: {step}: {rule}\nshrinking");
                drop(world);
                let (steps, rule) = shrink((steps, rule), |steps| replay(subject, steps));
                let steps: Vec<_> = steps.iter().map(|step| format!("  {step}\n")).collect();
                panic!(
                    "SEED={}: {rule}\nafter these calls on a fresh {subject} (read-only: {}):\n{}",
                    rig::seed(),
                    run.read_only,
                    steps.concat()
                );
            }
        }
    }
}

/// The episodes of one test.
#[derive(Clone, Copy)]
pub struct Run {
    /// Pipelines of vpipe, the fixture `shapes`, or `replica`. Each has a thread.
    pub subjects: &'static [&'static str],
    pub read_only: bool,
    /// How many each subject has. Each has a seed of its own, which follows from `SEED`.
    pub episodes: usize,
    /// The calls in each.
    pub length: usize,
    /// One step in so many is a thorough one.
    pub period: usize,
}

impl Run {
    /// One episode on each subject, in which every step is thorough.
    const fn once(subjects: &'static [&'static str], length: usize) -> Self {
        Self {
            subjects,
            read_only: false,
            episodes: 1,
            length,
            period: 1,
        }
    }

    pub const fn calls(&self) -> usize {
        self.subjects.len() * self.episodes * self.length
    }

    fn has_any(&self, subjects: &[&str]) -> bool {
        self.subjects.iter().any(|it| subjects.contains(it))
    }

    /// Loads vpipe anew, unless its defaults will do.
    fn load(&self) -> Option<Reloaded> {
        let is_of_vpipe = |it: &&str| !["shapes", "replica"].contains(it);
        let pipelines = Vec::from_iter(self.subjects.iter().copied().filter(is_of_vpipe)).join(",");
        let parameters = format!(
            "pipelines={pipelines} read_only={}",
            u8::from(self.read_only)
        );
        (self.read_only || self.has_any(&["camera", "webcam"])).then(|| Reloaded::with(&parameters))
    }

    fn on(&self, subject: &'static str) -> Tally {
        // A stream stops with its last descriptor. A process that one thread starts, as for a replica or
        // for a 32-bit call on arm64, must not get a copy of another thread's.
        sched::unshare(CloneFlags::CLONE_FILES).unwrap();
        let (mut tally, start) = (Tally::new(), Instant::now());
        for number in 1..=self.episodes {
            let mut seed = DefaultHasher::new();
            (rig::seed(), subject, self.read_only, self.length, number).hash(&mut seed);
            episode(subject, seed.finish(), self, &mut tally);
            if number % 5 == 0 || number == self.episodes {
                let seconds = start.elapsed().as_secs();
                println!(
                    "{subject}: {number} of {} episodes in {seconds} s",
                    self.episodes
                );
            }
        }
        tally
    }

    /// The outcomes that have to occur. A generator that no longer reached them would still pass.
    fn required(&self) -> impl Iterator<Item = (&'static str, Option<Errno>)> {
        let (streams, links) = (!self.read_only, self.has_any(&["shapes", "replica"]));
        let routes = self.has_any(&["streams", "metadata"]);
        let outcomes = [
            ("S_FMT", None, true),
            ("S_FMT", Some(Errno::EINVAL), true),
            ("S_FMT", Some(Errno::EBUSY), streams),
            ("S_FMT", Some(Errno::EPERM), self.read_only),
            ("S_SELECTION", None, true),
            ("S_FRAME_INTERVAL", None, streams),
            ("S_ROUTING", None, routes),
            ("S_ROUTING", Some(Errno::ENXIO), routes && streams),
            ("S_ROUTING", Some(Errno::E2BIG), routes && streams),
            ("S_EXT_CTRLS", None, true),
            ("SUBSCRIBE_EVENT", None, true),
            ("SETUP_LINK", None, links),
            ("SETUP_LINK", Some(Errno::EBUSY), links),
            ("REQBUFS", None, true),
            ("REQBUFS", Some(Errno::EBUSY), streams),
            ("STREAMON", None, streams),
        ];
        outcomes
            .into_iter()
            .filter_map(|(kind, errno, applies)| applies.then_some((kind, errno)))
    }

    pub fn check(&self) {
        let (_vpipe, mut tally) = (self.load(), Tally::new());
        thread::scope(|scope| {
            let threads =
                Vec::from_iter(self.subjects.iter().map(|it| scope.spawn(|| self.on(it))));
            for thread in threads {
                for (outcome, count) in thread.join().expect("every rule holds") {
                    *tally.entry(outcome).or_default() += count;
                }
            }
        });

        let mut results = BTreeMap::<_, usize>::new();
        for ((_, errno), count) in &tally {
            let name = errno.map_or("success".into(), |e| format!("{:?}", Errno::from_raw(e)));
            *results.entry(name).or_default() += count;
        }
        let made: usize = results.values().sum();
        println!("SEED={}: {made} calls: {results:?}", rig::seed());
        assert_eq!(made, self.calls());
        for (kind, errno) in self.required() {
            let outcome = (kind, errno.map(|errno| errno as i32));
            assert!(tally.contains_key(&outcome), "no {kind} gave {errno:?}");
        }
    }
}

#[test]
fn calls_on_the_default_pipelines_break_no_rule() {
    Run::once(&PIPELINES, 1800).check();
}

#[test]
fn calls_on_every_kind_of_declaration_break_no_rule() {
    Run::once(&["shapes"], 5000).check();
}

#[test]
fn calls_on_the_cameras_and_on_a_replica_break_no_rule() {
    Run::once(&["camera", "webcam", "replica"], 1000).check();
}

#[test]
fn calls_on_read_only_nodes_break_no_rule() {
    Run {
        read_only: true,
        ..Run::once(&PIPELINES, 200)
    }
    .check();
}

#[test]
fn calls_from_many_seeds_break_no_rule() {
    Run {
        episodes: 12,
        period: 16,
        ..Run::once(&SUBJECTS, 500)
    }
    .check();
}

#[test]
fn a_failing_sequence_shrinks_to_the_steps_that_matter() {
    let replay = |steps: &[usize]| {
        let count = steps.iter().position(|step| *step == 4000)? + 1;
        let armed = steps.contains(&123) && steps.contains(&2500);
        armed.then(|| (count, "broken".to_owned()))
    };
    let (steps, _) = shrink(((0..=4000).collect(), String::new()), replay);
    assert_eq!(steps, [123, 2500, 4000]);
}
