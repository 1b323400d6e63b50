// SPDX-License-Identifier: GPL-2.0

//! Generated sequences of valid and invalid calls, each of them held against the rules.
//!
//! An episode is a sequence on one freshly bound pipeline. [`choose`] makes the next step from what
//! is known of the state, [`world`] makes the call and keeps that knowledge, and [`rules`] says what
//! must hold.

/// Ends the episode unless a rule holds.
macro_rules! ensure {
    ($condition:expr, $($rule:tt)+) => {
        if !$condition {
            return Err(format!($($rule)+));
        }
    };
}

mod choose;
mod device;
mod rules;
mod setters;
mod shapes;
mod step;
mod world;

use super::rig;
use fastrand::Rng;
use nix::sched::{self, CloneFlags};
use std::{collections::BTreeMap, thread};
use step::Step;
use uapi::{Errno, Reloaded, PIPELINES};
use world::World;

/// What is wrong, in words.
type Checked<T = ()> = Result<T, String>;

/// How often each kind of call has had each result.
type Tally = BTreeMap<(&'static str, Option<i32>), usize>;

const EPISODE: usize = 10_000;

/// Each replay binds the device anew, which is what takes the time.
const REPLAYS: usize = 100;

/// The number of steps up to the first broken rule, and that rule.
fn replay(name: &str, steps: &[Step]) -> Option<(usize, String)> {
    let mut world = World::new(name).unwrap();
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

fn episode(name: &str, rng: &mut Rng, length: usize, period: usize, tally: &mut Tally) {
    let mut world = World::new(name).unwrap();
    let mut steps = Vec::new();
    for number in 1..=length {
        let step = choose::step(rng, &world, number, length);
        steps.push(step.clone());
        match world.take(&step, number % period == 0) {
            Ok(result) => {
                let errno = result.err().map(|error| error as i32);
                *tally.entry((step.call.kind(), errno)).or_default() += 1;
            }
            Err(rule) => {
                println!("{name}, step {number}: {step}: {rule}\nshrinking");
                let read_only = world.read_only();
                drop(world);
                let (steps, rule) = shrink((steps, rule), |steps| replay(name, steps));
                let steps: Vec<_> = steps.iter().map(|step| format!("  {step}\n")).collect();
                panic!(
                    "SEED={}: {rule}\nafter these calls on a fresh {name} (read-only: {read_only}):\n{}",
                    rig::seed(),
                    steps.concat()
                );
            }
        }
    }
}

/// Makes `calls` calls, shared among some pipelines, which each have a thread.
fn on_pipelines(names: &[&str], rng: &mut Rng, calls: usize, period: usize, total: &mut Tally) {
    thread::scope(|scope| {
        let threads = Vec::from_iter(names.iter().map(|name| {
            let mut rng = rng.fork();
            scope.spawn(move || {
                // A stream stops with its last descriptor. On arm64 a 32-bit call starts a process,
                // which must not get a copy of another thread's.
                sched::unshare(CloneFlags::CLONE_FILES).unwrap();
                let (mut tally, mut left) = (Tally::new(), calls.div_ceil(names.len()));
                while left > 0 {
                    episode(name, &mut rng, left.min(EPISODE), period, &mut tally);
                    left = left.saturating_sub(EPISODE);
                    if left > 0 && left % (5 * EPISODE) == 0 {
                        println!("{name}: {left} calls to go");
                    }
                }
                tally
            })
        }));
        for thread in threads {
            for (outcome, count) in thread.join().expect("every rule holds") {
                *total.entry(outcome).or_default() += count;
            }
        }
    });
}

/// Makes `calls` calls on vpipe, a tenth of them on read-only nodes, and half as many on the fixture
/// `shapes`. One in `period` is a thorough step.
pub fn run(calls: usize, period: usize) {
    let (mut rng, mut tally) = (Rng::with_seed(rig::seed()), Tally::new());
    on_pipelines(&["shapes"], &mut rng, calls / 2, period, &mut tally);
    on_pipelines(&PIPELINES, &mut rng, calls - calls / 10, period, &mut tally);
    let _vpipe = Reloaded::with("read_only=1");
    on_pipelines(&PIPELINES, &mut rng, calls / 10, period, &mut tally);

    let mut results = BTreeMap::<_, usize>::new();
    for ((_, errno), count) in &tally {
        let name = errno.map_or("success".into(), |e| format!("{:?}", Errno::from_raw(e)));
        *results.entry(name).or_default() += count;
    }
    let made: usize = results.values().sum();
    println!("SEED={}: {made} calls: {results:?}", rig::seed());
    assert!(made >= calls);

    // A generator that no longer reaches these would still pass.
    for (kind, errno) in [
        ("S_FMT", None),
        ("S_FMT", Some(Errno::EINVAL)),
        ("S_FMT", Some(Errno::EBUSY)),
        ("S_FMT", Some(Errno::EPERM)),
        ("S_SELECTION", None),
        ("S_FRAME_INTERVAL", None),
        ("S_ROUTING", None),
        ("S_ROUTING", Some(Errno::ENXIO)),
        ("S_ROUTING", Some(Errno::E2BIG)),
        ("S_EXT_CTRLS", None),
        ("SETUP_LINK", None),
        ("SETUP_LINK", Some(Errno::EBUSY)),
    ] {
        let outcome = (kind, errno.map(|errno| errno as i32));
        assert!(tally.contains_key(&outcome), "no {kind} gave {errno:?}");
    }
}

#[test]
fn generated_calls_break_no_rule() {
    run(10_000, 1);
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
