// SPDX-License-Identifier: GPL-2.0

//! Streams, routing tables and client capabilities.

use uapi::{abi::*, exerciser, Errno, Memory, Pipeline, Result, Subdev};

type Route = v4l2_subdev_route;

fn bridge() -> Subdev {
    Pipeline::fresh("streams").subdev("Bridge")
}

fn gather() -> Vec<Route> {
    vec![route((0, 0), (2, 0)), route((1, 0), (2, 1))]
}

/// Checks that a table is refused in both states, and that nothing changes.
#[track_caller]
fn refuses(subdev: &Subdev, routes: &[Route], error: Errno) {
    let before = subdev.snapshots();
    for which in [TRY, ACTIVE] {
        assert_eq!(
            subdev.set_routes(which, routes),
            Err(error),
            "{}: {routes:?}",
            subdev.name()
        );
    }
    assert_eq!(subdev.snapshots(), before);
}

#[track_caller]
fn stores(subdev: &Subdev, routes: &[Route]) {
    for which in [TRY, ACTIVE] {
        assert_eq!(
            subdev.set_routes(which, routes).as_deref(),
            Ok(routes),
            "{}",
            subdev.name()
        );
        assert_eq!(subdev.routes(which).as_deref(), Ok(routes));
    }
}

/// Makes a call with any counts. Returns `num_routes`, and the array as the kernel left it.
fn raw(
    subdev: &Subdev,
    ioctl: Ioctl<v4l2_subdev_routing>,
    (len_routes, num_routes): (u32, u32),
    routes: &[Route],
) -> Result<(u32, Vec<Route>)> {
    let array = Memory::new(routes);
    let (which, routes) = (ACTIVE, array.address());
    let request = v4l2_subdev_routing {
        which,
        len_routes,
        num_routes,
        routes,
        reserved: [0; 11],
    };
    let answer = subdev.ask(ioctl, request)?;
    assert_eq!((answer.len_routes, answer.routes), (len_routes, routes));
    Ok((answer.num_routes, array.read()))
}

#[test]
fn client_capabilities_start_empty_belong_to_a_handle_and_drop_unknown_bits() {
    let bridge = bridge();
    let legacy = Subdev::open_legacy(&bridge.entity).unwrap();
    let of = |subdev: &Subdev| subdev.get(VIDIOC_SUBDEV_G_CLIENT_CAP).unwrap().capabilities;
    assert_eq!((of(&legacy), of(&bridge)), (0, 3));
    for (request, answer) in [(u64::MAX, 3), (1 << 32 | 2, 2), (0, 0)] {
        assert_eq!(legacy.set_client_caps(request), Ok(answer));
        assert_eq!((of(&legacy), of(&bridge)), (answer, 3));
    }
}

#[test]
fn without_the_streams_capability_the_stream_is_ignored() {
    let router = exerciser::fresh().subdev("Free Router");
    stores(&router, &[route((0, 0), (2, 0)), route((0, 1), (2, 1))]);
    let legacy = Subdev::open_legacy(&router.entity).unwrap();
    let untouched = router.active((0, 1)).state();
    for (stream, width) in [(1, 100), (u32::MAX, 120)] {
        let pad = legacy.active((0, stream));
        let format = pad.set_size(width, 100).unwrap();
        assert_eq!(router.active(0).format(), Ok(format));
        assert_eq!(pad.set_crop(rect(2, 2, 32, 32)), Ok(rect(2, 2, 32, 32)));
        assert_eq!(pad.set_old_crop(rect(4, 4, 32, 32)), Ok(rect(4, 4, 32, 32)));
        assert_eq!(pad.state(), router.active(0).state());
        assert_eq!(pad.codes(), router.active(0).codes());
    }
    assert_eq!(router.active((0, 1)).state(), untouched);
}

#[test]
fn without_the_streams_capability_routing_gives_einval() {
    let bridge = bridge();
    let legacy = Subdev::open_legacy(&bridge.entity).unwrap();
    for which in [TRY, ACTIVE] {
        assert_eq!(legacy.routes(which), Err(Errno::EINVAL));
        assert_eq!(legacy.set_routes(which, &[]), Err(Errno::EINVAL));
    }
    assert_eq!(bridge.routes(ACTIVE), Ok(gather()));
}

#[test]
fn only_the_ends_of_active_routes_have_state() {
    let bridge = bridge();
    stores(
        &bridge,
        &[route((0, 63), (2, 5)), route((1, 0), (2, 1)).inactive()],
    );
    for which in [TRY, ACTIVE] {
        for at in (0..3).flat_map(|pad| [0, 1, 5, 62, 63, 64].map(|stream| (pad, stream))) {
            let expected = [(0, 63), (2, 5)]
                .contains(&at)
                .then_some(())
                .ok_or(Errno::EINVAL);
            let pad = bridge.at(which, at);
            assert_eq!(pad.format().map(drop), expected, "{pad:?}");
            assert_eq!(
                pad.set_format(Default::default()).map(drop),
                expected,
                "{pad:?}"
            );
            assert_eq!(pad.code_at(0).map(drop), expected, "{pad:?}");
        }
    }
}

#[test]
fn a_format_on_a_stream_gives_einval_until_its_route_exists() {
    let (bridge, format) = (bridge(), mbus(MEDIA_BUS_FMT_SGRBG8_1X8, 64, 64));
    assert_eq!(bridge.active((0, 3)).set_format(format), Err(Errno::EINVAL));
    bridge.set_routes(ACTIVE, &[route((0, 3), (2, 3))]).unwrap();
    assert_eq!(
        bridge.active((0, 3)).set_format(format).unwrap().size(),
        (64, 64)
    );
}

#[test]
fn a_format_follows_its_own_route_only() {
    let bridge = bridge();
    let routes: Vec<_> = (0..64)
        .map(|id| route((id % 2, id), (2, 63 - id)))
        .collect();
    stores(&bridge, &routes);
    let width = |route: &Route| 100 + 2 * route.sink_stream;
    for route in &routes {
        bridge
            .active(route.sink())
            .set_size(width(route), 32)
            .unwrap();
    }
    for route in &routes {
        assert_eq!(bridge.active(route.sink()).size(), Ok((width(route), 32)));
        assert_eq!(bridge.active(route.source()).size(), Ok((width(route), 32)));
    }
}

#[test]
fn a_duplicated_stream_reaches_each_of_its_sources() {
    let receiver = Pipeline::fresh("streams").subdev("Receiver");
    stores(
        &receiver,
        &[
            route((0, 0), (1, 0)),
            route((0, 0), (2, 0)),
            route((0, 0), (2, 9)),
        ],
    );
    let format = receiver.active(0).set_size(100, 50);
    for source in [(1, 0), (2, 0), (2, 9)] {
        assert_eq!(receiver.active(source).format(), format);
    }
}

#[test]
fn a_new_table_resets_all_formats_and_selections_even_if_it_is_the_same() {
    let router = exerciser::fresh().subdev("Free Router");
    stores(&router, &gather());
    let defaults = router.snapshots();
    for which in [TRY, ACTIVE] {
        router.at(which, 0).set_size(100, 100).unwrap();
        router.at(which, 1).set_size(200, 200).unwrap();
        router.at(which, 1).set_crop(rect(2, 2, 20, 20)).unwrap();
    }
    stores(&router, &gather());
    assert_eq!(router.snapshots(), defaults);
}

#[test]
fn a_try_table_belongs_to_its_handle_and_starts_from_the_defaults() {
    let bridge = bridge();
    let (tried, set) = ([route((0, 4), (2, 4))], [route((1, 5), (2, 5))]);
    bridge.set_routes(TRY, &tried).unwrap();
    assert_eq!(bridge.routes(ACTIVE), Ok(gather()));
    assert_eq!(bridge.active((0, 4)).format(), Err(Errno::EINVAL));
    bridge.set_routes(ACTIVE, &set).unwrap();
    assert_eq!(bridge.routes(TRY).unwrap(), tried);
    assert_eq!(bridge.reopen().routes(TRY), Ok(gather()));
    assert_eq!(bridge.reopen().routes(ACTIVE).unwrap(), set);
}

#[test]
fn a_transporting_device_may_start_or_end_with_no_routes() {
    assert_eq!(
        exerciser::fresh().subdev("Free Router").routes(ACTIVE),
        Ok(vec![])
    );
    let streams = Pipeline::fresh("streams");
    for subdev in [streams.subdev("Bridge"), streams.subdev("Receiver")] {
        stores(&subdev, &[]);
        assert_eq!(subdev.active(0).format(), Err(Errno::EINVAL));
    }
}

#[test]
fn a_fixed_route_that_is_left_out_comes_back_inactive_unless_it_cannot_be_disabled() {
    let transmitter = Pipeline::fresh("metadata").subdev("Transmitter");
    let [image, metadata] = gather()[..] else {
        unreachable!()
    };
    for which in [TRY, ACTIVE] {
        for (request, has_metadata) in [
            (&[][..], false),
            (&[metadata], true),
            (&[image], false),
            (&[metadata, image], true),
            (&[image, metadata.inactive()], false),
        ] {
            let stored = vec![
                image,
                if has_metadata {
                    metadata
                } else {
                    metadata.inactive()
                },
            ];
            assert_eq!(transmitter.set_routes(which, request), Ok(stored.clone()));
            assert_eq!(transmitter.routes(which), Ok(stored));
            assert_eq!(transmitter.at(which, (2, 1)).format().is_ok(), has_metadata);
        }
    }
    refuses(&transmitter, &[route((0, 0), (2, 1))], Errno::ENXIO);
}

#[test]
fn a_route_that_cannot_be_disabled_gives_enxio_if_it_is_named_as_inactive() {
    let transmitter = Pipeline::fresh("metadata").subdev("Transmitter");
    let (image, metadata) = (gather()[0].inactive(), gather()[1]);
    refuses(&transmitter, &[image], Errno::ENXIO);
    refuses(&transmitter, &[metadata, image], Errno::ENXIO);
}

#[test]
fn a_fixed_route_may_start_inactive() {
    let fixed = exerciser::fresh().subdev("Fixed Routes");
    let mut table = [gather(), vec![route((1, 1), (3, 0)).inactive()]].concat();
    assert_eq!(fixed.routes(ACTIVE).unwrap(), table);
    table[2] = route((1, 1), (3, 0));
    stores(&fixed, &table);
}

#[test]
fn a_wrong_pad_direction_or_stream_gives_einval() {
    let bridge = bridge();
    bridge.active(0).set_size(100, 100).unwrap();
    for (sink, source) in [
        ((2, 0), (2, 1)),
        ((0, 0), (1, 0)),
        ((2, 0), (0, 0)),
        ((3, 0), (2, 1)),
        ((0, 0), (3, 0)),
        ((1 << 16, 0), (2, 1)),
        ((0, 0), (u32::MAX, 0)),
        ((0, 64), (2, 1)),
        ((0, 0), (2, 64)),
        ((0, 256), (2, u32::MAX)),
    ] {
        refuses(
            &bridge,
            &[route((1, 0), (2, 9)), route(sink, source)],
            Errno::EINVAL,
        );
        refuses(&bridge, &[route(sink, source).inactive()], Errno::EINVAL);
    }
}

#[test]
fn more_routes_than_the_array_holds_give_einval() {
    let bridge = bridge();
    for counts in [(1, 2), (1, u32::MAX)] {
        let result = raw(
            &bridge,
            VIDIOC_SUBDEV_S_ROUTING,
            counts,
            &[route((0, 1), (2, 1))],
        );
        assert_eq!(result, Err(Errno::EINVAL));
    }
    assert_eq!(bridge.routes(ACTIVE), Ok(gather()));
}

#[test]
fn without_a_length_the_array_is_as_long_as_the_routes_that_are_sent() {
    let (bridge, sent, mark) = (bridge(), route((0, 1), (2, 1)), route((9, 9), (9, 9)));
    let set = |subdev, count| raw(subdev, VIDIOC_SUBDEV_S_ROUTING, (0, count), &[sent, mark]);
    assert_eq!(set(&bridge, 1), Ok((1, vec![sent, mark])));
    assert_eq!(set(&bridge, 257), Err(Errno::E2BIG));
    assert_eq!(bridge.routes(ACTIVE), Ok(vec![sent]));

    // The answer has two routes, and there is room for one.
    let transmitter = Pipeline::fresh("metadata").subdev("Transmitter");
    let answer = raw(
        &transmitter,
        VIDIOC_SUBDEV_S_ROUTING,
        (0, 1),
        &[gather()[1], mark],
    );
    assert_eq!(answer, Ok((2, vec![gather()[0], mark])));
}

#[test]
fn two_streams_into_one_give_enxio() {
    let streams = Pipeline::fresh("streams");
    for subdev in [streams.subdev("Bridge"), streams.subdev("Receiver")] {
        refuses(
            &subdev,
            &[route((0, 0), (2, 0)), route((0, 1), (2, 0))],
            Errno::ENXIO,
        );
        refuses(&subdev, &[route((0, 0), (2, 0)); 2], Errno::ENXIO);
    }
}

#[test]
fn each_restriction_refuses_what_it_names_among_active_routes_and_nothing_else() {
    let first = route((0, 0), (2, 0));
    let (merge, duplicate) = (route((0, 1), (2, 0)), route((0, 0), (2, 1)));
    let (split, join) = (route((0, 1), (3, 0)), route((1, 0), (2, 1)));
    let pipeline = exerciser::fresh();
    for (name, refused) in [
        ("Free Router", &[merge][..]),
        ("No Duplication", &[merge, duplicate]),
        ("No Mixing", &[merge, split, join]),
    ] {
        let router = pipeline.subdev(name);
        for second in [merge, duplicate, split, join, route((1, 0), (3, 0))] {
            if refused.contains(&second) {
                refuses(&router, &[first, second], Errno::ENXIO);
                stores(&router, &[first, second.inactive()]);
            } else {
                stores(&router, &[first, second]);
            }
        }
    }
}

#[test]
fn more_routes_than_the_driver_takes_give_e2big() {
    let router = exerciser::fresh().subdev("Four Routes");
    let routes: Vec<_> = (0..5).map(|id| route((0, id), (2, id))).collect();
    stores(&router, &routes[..4]);
    refuses(&router, &routes, Errno::E2BIG);
}

#[test]
fn the_framework_takes_256_routes_and_refuses_more_before_it_reads_them() {
    let router = exerciser::fresh().subdev("Free Router");
    let routes: Vec<_> = (0..256)
        .map(|n| route((n / 128, n % 64), (2 + n / 64 % 2, n % 64)))
        .map(|route| {
            if route.sink_pad == 0 {
                route
            } else {
                route.inactive()
            }
        })
        .collect();
    stores(&router, &routes);
    for count in [257, 1 << 27, u32::MAX] {
        assert_eq!(
            raw(&router, VIDIOC_SUBDEV_S_ROUTING, (count, count), &[]),
            Err(Errno::E2BIG)
        );
    }
    assert_eq!(router.routes(ACTIVE), Ok(routes));
}

#[test]
fn a_short_array_gets_the_first_routes_and_the_full_count() {
    let (bridge, mark) = (bridge(), route((9, 9), (9, 9)));
    let [first, second] = gather()[..] else {
        unreachable!()
    };
    for (room, array) in [
        (0, [mark; 3]),
        (1, [first, mark, mark]),
        (3, [first, second, mark]),
    ] {
        let answer = raw(&bridge, VIDIOC_SUBDEV_G_ROUTING, (room, 77), &[mark; 3]);
        assert_eq!(answer, Ok((2, array.to_vec())));
    }
    assert_eq!(bridge.get(VIDIOC_SUBDEV_G_ROUTING).unwrap().num_routes, 2);

    let transmitter = Pipeline::fresh("metadata").subdev("Transmitter");
    let answer = raw(
        &transmitter,
        VIDIOC_SUBDEV_S_ROUTING,
        (1, 1),
        &[second, mark],
    );
    assert_eq!(answer, Ok((2, vec![first, mark])));
}
