// SPDX-License-Identifier: GPL-2.0

//! Routing tables.

use super::supported;
use crate::device::{Client, Which};
use crate::sys::{convert, convert::raw_route, prelude::*, user};
use subdev_model::{Route, MAX_ROUTES};

/// Checks what both ioctls have in common. Returns the address and the length of the array.
fn array(client: &Client, call: &b::v4l2_subdev_routing) -> Result<(usize, usize)> {
    supported(client.subdev.declaration.has_routing())?;
    if !client.knows_streams() {
        return Err(EINVAL);
    }
    if call.len_routes as usize > MAX_ROUTES {
        return Err(E2BIG);
    }
    let address = call.routes.try_into().map_err(|_| EFAULT)?;
    Ok((address, call.len_routes as usize))
}

/// Answers with as many of `routes` as `buffer` has room for, and with their full count.
fn answer(
    call: &mut b::v4l2_subdev_routing,
    address: usize,
    buffer: &mut [b::v4l2_subdev_route],
    routes: &[Route],
) -> Result {
    for (raw, route) in buffer.iter_mut().zip(routes) {
        *raw = raw_route(route);
    }
    call.num_routes = routes.len().try_into()?;
    call.reserved = [0; 11];
    user::write_array(address, buffer.get(..routes.len()).unwrap_or(buffer))
}

pub(super) fn get(client: &Client, call: &mut b::v4l2_subdev_routing) -> Result {
    let (address, mut room) = array(client, call)?;
    let map = client.map(Which::from_raw(call.which)?)?;
    // v4l2-ctl 1.30 puts the length of its array, 256, in `num_routes` and leaves `len_routes` 0.
    // If the table has 256 routes, such a call could also repeat one that only asked for the count.
    let length_is_misplaced = room == 0 && address != 0 && call.num_routes as usize == MAX_ROUTES;
    if length_is_misplaced && map.routes().len() < MAX_ROUTES {
        room = MAX_ROUTES;
    }
    let count = room.min(map.routes().len());
    let mut buffer = KVVec::from_elem(raw_route(&Route::default()), count, GFP_KERNEL)?;
    answer(call, address, &mut buffer, map.routes())
}

pub(super) fn set(client: &Client, call: &mut b::v4l2_subdev_routing) -> Result {
    let (address, mut room) = array(client, call)?;
    // v4l2-ctl 1.30 leaves `len_routes` 0. Its array has room for the routes that it sends.
    if room == 0 && address != 0 {
        room = call.num_routes as usize;
    }
    if room > MAX_ROUTES {
        return Err(E2BIG);
    }
    client.may_set(call.which)?;
    let which = Which::from_raw(call.which)?;
    if call.num_routes as usize > room {
        return Err(EINVAL);
    }
    // The whole array is read, so that a bad one is found before anything changes, and the answer
    // needs no memory that could be refused afterwards.
    let mut buffer = user::read_array::<b::v4l2_subdev_route>(address, room)?;
    let mut routes = KVVec::with_capacity(call.num_routes as usize, GFP_KERNEL)?;
    for raw in buffer.iter().take(call.num_routes as usize) {
        routes.push(convert::route(raw).ok_or(EINVAL)?, GFP_KERNEL)?;
    }
    let stored = client.set_routes(which, &routes)?;
    answer(call, address, &mut buffer, stored.routes())
}
