// Keeps every file of the page on the phone, so that it opens with no network at all.

importScripts("offline-files.js");

const PREFIX = `sleepnet ${registration.scope} `;
const CACHE = PREFIX + offline.version;

addEventListener("install", (event) => event.waitUntil(store()));
addEventListener("activate", (event) => event.waitUntil(dropOlder()));
addEventListener("fetch", (event) => event.respondWith(answer(event.request)));

async function store() {
  const cache = await caches.open(CACHE);
  await cache.addAll(offline.files.map((file) => new Request(file, { cache: "no-cache" })));
  await skipWaiting();
}

async function dropOlder() {
  const older = (await caches.keys()).filter((name) => name.startsWith(PREFIX) && name !== CACHE);
  await Promise.all(older.map((name) => caches.delete(name)));
  await clients.claim();
}

async function answer(request) {
  const address = request.url.split(/[?#]/)[0];
  const file = address === registration.scope ? "index.html" : address;
  const kept = await caches.match(file, { cacheName: CACHE });
  if (!kept) return fetch(request);
  // A static host rarely sends these two, which give the benchmark a finer clock.
  const headers = new Headers(kept.headers);
  headers.set("Cross-Origin-Opener-Policy", "same-origin");
  headers.set("Cross-Origin-Embedder-Policy", "require-corp");
  return new Response(kept.body, { headers });
}
