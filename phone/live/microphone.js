// Sound goes from here to the model and is then dropped. It is never stored or played.

import { SleepNetError } from "../errors.js";
import { Resampler } from "../signals/resampler.js";
import { now } from "./clock.js";
import { SoundFeed } from "./feeds.js";

// What helps a call would remove the breathing, or raise a pause to the loudness of a breath.
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const REMEDIES = {
  NotAllowedError: "The microphone is not allowed. Allow it in this site's settings.",
  NotFoundError: "No microphone was found. Plug one in and try again.",
};

/** Gives { name, make, feed, close }. */
export async function connectMicrophone(rateHz) {
  if (!navigator.mediaDevices) {
    throw new SleepNetError("The microphone needs a secure page. Open this one over HTTPS.");
  }
  let stream;
  try {
    stream = await navigator.mediaDevices.getUserMedia({ audio: UNPROCESSED });
  } catch (error) {
    throw new SleepNetError(
      REMEDIES[error.name] ?? "The microphone did not start. Close other apps that use it.",
    );
  }
  const context = new AudioContext();
  await context.audioWorklet.addModule(new URL("capture.js", import.meta.url));
  const mono = { channelCount: 1, channelCountMode: "explicit" };
  const capture = new AudioWorkletNode(context, "capture", mono);
  const resampler = new Resampler(context.sampleRate, rateHz);
  const feed = new SoundFeed(rateHz);
  const [track] = stream.getAudioTracks();
  capture.port.onmessage = ({ data }) => {
    // The silence of a microphone that a call has taken must not pass for a breathless sleeper.
    const isLive = track.readyState === "live" && !track.muted;
    feed.receive(resampler.push(isLive ? data : data.fill(NaN)), now());
  };
  // Some browsers run only nodes that lead to the speaker. This one sends it silence.
  context.createMediaStreamSource(stream).connect(capture).connect(context.destination);
  context.onstatechange = () => context.state !== "closed" && context.resume(); // after a call
  context.resume();

  function close() {
    track.stop();
    context.close();
  }
  return { name: "Microphone", make: "Phone's microphone", feed, close };
}
