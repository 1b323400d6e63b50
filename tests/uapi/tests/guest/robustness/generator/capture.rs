// SPDX-License-Identifier: GPL-2.0

//! A capture node: all users share its format, and the one who has requested buffers owns its queue.

use super::device::readable;
use super::step::CaptureCall;
use super::users::{self, USERS};
use super::{judge, Checked};
use uapi::{abi::*, Entity, Errno, Layout, Result, Size, Video};

/// No queue has a buffer with this index.
const NO_BUFFER: u32 = 9999;

pub struct Capture {
    /// One for each user.
    pub handles: [Video; USERS],
    /// Some of the pixel formats, unless the node is for metadata.
    pub fourccs: Vec<[u8; 4]>,
    /// The least size, the greatest size and the step of each entry. All formats have the same.
    pub sizes: Vec<[Size; 3]>,
    /// Whether its format configures the sub-devices.
    pub steers: bool,
    pub layout: Layout,
    pub owner: Option<usize>,
    pub is_streaming: bool,
}

fn open(entity: &Entity, user: usize) -> Video {
    users::as_user(user, || Video::open(entity)).unwrap()
}

impl Capture {
    /// Lists the pixel formats for `code`, or all with 0.
    pub fn new(entity: &Entity, code: u32) -> Checked<Self> {
        let handles = [0, 1].map(|user| open(entity, user));
        let video = &handles[0];
        let (mut fourccs, mut sizes) = (Vec::new(), Vec::new());
        if video.kind != V4L2_BUF_TYPE_META_CAPTURE {
            fourccs.extend(
                readable(video.pixel_formats(code))?
                    .into_iter()
                    .map(u32::to_le_bytes),
            );
            sizes = readable(video.sizes(&fourccs[0]))?;
            // Until it is set, the format of a replica's node follows its link.
            readable(video.layout_call(VIDIOC_S_FMT, &fourccs[0], (640, 480), 0))?;
        }
        let capabilities = readable(video.get(VIDIOC_QUERYCAP))?.device_caps;
        Ok(Self {
            fourccs,
            sizes,
            steers: capabilities & V4L2_CAP_IO_MC == 0,
            layout: readable(video.layout())?,
            owner: None,
            is_streaming: false,
            handles,
        })
    }

    pub fn name(&self) -> &str {
        &self.handles[0].entity.name
    }

    fn offers(&self, (width, height): Size) -> bool {
        let has = |length: u32, least, most, step: u32| {
            (least..=most).contains(&length) && (length - least) % step.max(1) == 0
        };
        self.sizes.iter().any(|[least, most, step]| {
            has(width, least.0, most.0, step.0) && has(height, least.1, most.1, step.1)
        })
    }

    /// Checks that every user sees the format that was set last.
    pub fn look(&self) -> Checked {
        for (user, video) in self.handles.iter().enumerate() {
            let (now, known) = (readable(video.layout())?, &self.layout);
            ensure!(now == *known, "user {user} sees {now:?}, not {known:?}");
        }
        Ok(())
    }

    /// The answer to `VIDIOC_TRY_FMT`, which keeps what is listed and is its own answer.
    fn try_layout(&self, user: usize, fourcc: &[u8; 4], size: Size) -> Checked<Layout> {
        let ask = |fourcc, size| self.handles[user].layout_call(VIDIOC_TRY_FMT, fourcc, size, 0);
        let answer = ask(fourcc, size).map_err(|error| format!("TRY_FMT gave {error}"))?;
        ensure!(
            (answer.fourcc == *fourcc || !self.fourccs.contains(fourcc))
                && (answer.size == size || !self.offers(size))
                && self.offers(answer.size),
            "the closest format is {answer:?}"
        );
        let again = ask(&answer.fourcc, answer.size);
        ensure!(again.as_ref() == Ok(&answer), "{answer:?} became {again:?}");
        Ok(answer)
    }

    /// Frees the buffers, whoever has them.
    pub fn release(&mut self) {
        if let Some(owner) = self.owner.take() {
            let video = &self.handles[owner];
            video.stream_off().unwrap();
            video.request_buffers(V4L2_MEMORY_MMAP, 0).unwrap();
        }
        self.is_streaming = false;
    }

    /// Makes a call for a user, unless it is one that would start a stream.
    pub fn take(&mut self, user: usize, call: &CaptureCall) -> Checked<Result> {
        let video = &self.handles[user];
        let is_foreign = self.owner.is_some_and(|owner| owner != user);
        let refusal =
            |own: Option<Errno>| Vec::from_iter(if is_foreign { Some(Errno::EBUSY) } else { own });
        let buffer = video.buffer(V4L2_MEMORY_MMAP, NO_BUFFER);
        match *call {
            CaptureCall::GetLayout => self.look().map(Ok),
            CaptureCall::TryLayout(fourcc, size) => {
                self.try_layout(user, &fourcc, size).map(|_| Ok(()))
            }
            CaptureCall::SetLayout(fourcc, size) => {
                let tried = self.try_layout(user, &fourcc, size)?;
                let busy = self.owner.map(|_| Errno::EBUSY);
                let result = judge(
                    video.layout_call(VIDIOC_S_FMT, &fourcc, size, 0),
                    busy.as_slice(),
                )?;
                if let Ok(answer) = &result {
                    ensure!(
                        *answer == tried,
                        "TRY_FMT gave {tried:?}, then S_FMT {answer:?}"
                    );
                    self.layout = tried;
                }
                self.look().map(|()| result.map(drop))
            }
            CaptureCall::Pace(wanted) => {
                let faults = match (self.steers, wanted.is_some() && self.is_streaming) {
                    (false, _) => vec![Errno::ENOTTY],
                    (true, busy) => Vec::from_iter(busy.then_some(Errno::EBUSY)),
                };
                judge(video.pace(wanted).map(drop), &faults)
            }
            CaptureCall::RequestBuffers(count) => {
                // These take no memory, however large the frames are.
                let request = || video.request_buffers(V4L2_MEMORY_USERPTR, count);
                let faults = refusal(self.is_streaming.then_some(Errno::EBUSY));
                let result = judge(users::as_user(user, request), &faults)?;
                if let Ok(granted) = result {
                    ensure!((granted > 0) == (count > 0), "there are {granted} buffers");
                    self.owner = (count > 0).then_some(user);
                }
                Ok(result.map(drop))
            }
            CaptureCall::Queue => judge(
                video.ask(VIDIOC_QBUF, buffer).map(drop),
                &refusal(Some(Errno::EINVAL)),
            ),
            CaptureCall::Export => judge(
                video.export(NO_BUFFER).map(drop),
                &refusal(Some(Errno::EINVAL)),
            ),
            CaptureCall::Dequeue => {
                let own = if self.is_streaming {
                    Errno::EAGAIN
                } else {
                    Errno::EINVAL
                };
                judge(
                    video.ask(VIDIOC_DQBUF, buffer).map(drop),
                    &refusal(Some(own)),
                )
            }
            CaptureCall::StreamOn if self.owner == Some(user) && !self.is_streaming => Ok(Ok(())),
            CaptureCall::StreamOn => judge(
                video.stream_on(),
                &refusal((!self.is_streaming).then_some(Errno::EINVAL)),
            ),
            CaptureCall::StreamOff => {
                let result = judge(video.stream_off(), &refusal(None))?;
                self.is_streaming &= is_foreign;
                Ok(result)
            }
            CaptureCall::Reopen => {
                self.handles[user] = open(&video.entity, user);
                if !is_foreign {
                    (self.owner, self.is_streaming) = (None, false);
                }
                self.look().map(Ok)
            }
        }
    }
}
