// SPDX-License-Identifier: GPL-2.0

use crate::device::{Device, Heap, Switches};
use crate::strategies::request;
use proptest::{collection::vec, prelude::*, property_test, sample::select, sample::Index};
use std::collections::BTreeSet;
use subdev_model::*;

const SINK: Pad = Pad::sink(MbusCode::ALL).any_field();
const PADS: &[Pad] = &[SINK, SINK, Pad::source(), Pad::source()];

fn stream_map(routing: Routing, routes: &[Route]) -> Result<StreamMap<Heap>> {
    StreamMap::with_routes(
        Box::leak(Box::new(Declaration::routed(PADS, routing))),
        routes,
    )
}

fn routes() -> impl Strategy<Value = Vec<Route>> {
    let stream = || select(&[0, 1, 31, 32, 63][..]);
    let route = (
        0..2u32,
        stream(),
        2..4u32,
        stream(),
        prop::bool::weighted(0.8),
    );
    let route = route.prop_map(|(a, b, c, d, active)| {
        let route = Route::new((a, b), (c, d));
        Route::between(route.sink, route.source, active)
    });
    vec(route, 0..7)
}

/// Tables in which no two active routes end in one stream.
fn possible_routes() -> impl Strategy<Value = Vec<Route>> {
    routes().prop_map(|mut routes| {
        let mut fed = BTreeSet::new();
        routes.retain(|route| !route.active || fed.insert(route.source));
        routes
    })
}

/// Whether two active routes are related in this way.
fn any_pair(routes: &[Route], related: impl Fn(&Route, &Route) -> bool) -> bool {
    let active: Vec<_> = routes.iter().filter(|route| route.active).collect();
    (0..active.len()).any(|i| (0..i).any(|j| related(active[i], active[j])))
}

#[property_test(config = crate::config())]
fn a_table_is_stored_exactly_when_the_hardware_allows_it(
    #[strategy = routes()] routes: Vec<Route>,
    duplicates: bool,
    mixes: bool,
    #[strategy = 3..9usize] limit: usize,
) {
    let mut routing = Routing::transport(&[]).limit(limit);
    routing = if duplicates {
        routing
    } else {
        routing.no_duplication()
    };
    routing = if mixes { routing } else { routing.no_mixing() };
    let impossible = any_pair(&routes, |a, b| {
        a.source == b.source
            || (!duplicates && a.sink == b.sink)
            || (!mixes && (a.sink.pad == b.sink.pad) != (a.source.pad == b.source.pad))
    });
    let expected = match (routes.len() > limit, impossible) {
        (true, _) => Err(Error::TooManyRoutes),
        (_, true) => Err(Error::Impossible),
        _ => Ok(routes.clone()),
    };
    assert_eq!(
        stream_map(routing, &routes).map(|map| map.routes().to_vec()),
        expected
    );
}

#[property_test(config = crate::config())]
fn only_the_ends_of_active_routes_have_state(#[strategy = possible_routes()] routes: Vec<Route>) {
    let map = stream_map(Routing::transport(&[]), &routes).unwrap();
    let active = routes.iter().filter(|route| route.active);
    let ends: BTreeSet<_> = active
        .flat_map(|route| [route.sink, route.source])
        .collect();
    for at in (0..6).flat_map(|pad| (0..64).map(move |stream| PadStream::new(pad, stream).unwrap()))
    {
        let found = map.index_of(at).and_then(|stream| map.pad_stream(stream));
        assert_eq!(found, ends.get(&at).copied().ok_or(Error::Invalid));
    }
}

#[property_test(config = crate::config())]
fn a_format_follows_its_own_routes_only(
    #[strategy = possible_routes()] routes: Vec<Route>,
    chosen: Index,
    #[strategy = request()] request: FormatRequest,
) {
    let active: Vec<_> = routes.iter().filter(|route| route.active).collect();
    prop_assume!(!active.is_empty());
    let sink = chosen.get(&active).sink;
    let mut device = Device::with_map(
        stream_map(Routing::transport(&[]), &routes).unwrap(),
        Switches(0),
    );
    let (before, stream) = (device.all(), device.map.index_of(sink).unwrap());
    device.editor().set_format(stream, &request).unwrap();
    for other in device.map.streams() {
        let at = device.map.pad_stream(other).unwrap();
        let reached = at == sink
            || active
                .iter()
                .any(|route| (route.sink, route.source) == (sink, at));
        assert_eq!(
            device.at(other),
            if reached {
                device.at(stream)
            } else {
                before[other.get()]
            }
        );
    }
}

#[property_test(config = crate::config())]
fn a_route_against_the_direction_of_its_pads_is_invalid(
    #[strategy = routes()] mut routes: Vec<Route>,
    #[strategy = 0..6u32] sink: u32,
    #[strategy = 0..6u32] source: u32,
    active: bool,
) {
    prop_assume!(sink >= 2 || !(2..4).contains(&source));
    let route = Route::new((sink, 0), (source, 0));
    routes.push(Route::between(route.sink, route.source, active));
    assert_eq!(
        stream_map(Routing::transport(&[]), &routes).err(),
        Some(Error::Invalid)
    );
}

#[property_test(config = crate::config())]
fn a_fixed_table_comes_back_whole(asked: [Option<bool>; 2]) {
    const FIXED: [Route; 2] = [
        Route::new((0, 0), (2, 0)).always_active(),
        Route::new((1, 0), (2, 1)),
    ];
    let with = |route: Route, active| Route::between(route.sink, route.source, active);
    let mut routes: Vec<_> = FIXED
        .into_iter()
        .zip(asked)
        .filter_map(|(route, active)| Some(with(route, active?)))
        .collect();
    let expected = match asked[0] {
        Some(false) => Err(Error::Impossible),
        _ => Ok(vec![
            with(FIXED[0], true),
            with(FIXED[1], asked[1] == Some(true)),
        ]),
    };
    let map = stream_map(Routing::fixed(&FIXED), &routes);
    assert_eq!(map.map(|map| map.routes().to_vec()), expected);
    routes.push(Route::new((1, 0), (2, 2)));
    assert_eq!(
        stream_map(Routing::fixed(&FIXED), &routes).err(),
        Some(Error::Impossible)
    );
}

#[test]
fn of_default_routes_into_one_stream_one_starts_active() {
    const FIRST: Route = Route::new((0, 0), (2, 0));
    const SECOND: Route = Route::new((1, 0), (2, 0));
    const REQUIRED: &[Route] = &[FIRST, SECOND.always_active()];
    for (routing, expected) in [
        (
            Routing::transport(&[FIRST, SECOND]),
            [FIRST, SECOND.inactive()],
        ),
        (Routing::fixed(REQUIRED), [FIRST.inactive(), SECOND]),
    ] {
        let declaration = Box::leak(Box::new(Declaration::routed(PADS, routing)));
        assert_eq!(
            StreamMap::<Heap>::new(declaration).unwrap().routes(),
            expected
        );
    }
}

#[test]
fn no_stream_is_above_63() {
    assert!(PadStream::new(0, 63).is_some());
    assert_eq!(PadStream::new(0, 64), None);
    assert_eq!(PadStream::new(0, 256), None);
    assert_eq!(PadStream::new(1 << 16, 0), None);
}
