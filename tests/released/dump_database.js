// The phone page's storage as JSON, in which a Float32Array is {Float32Array: its bytes in base64}.
async () => {
  const done = (request) => new Promise((resolve) => {
    request.onsuccess = () => resolve(request.result);
  });
  const [{ name, version }] = await indexedDB.databases();
  const [database, stores] = [await done(indexedDB.open(name)), {}];
  for (const store of database.objectStoreNames) {
    const opened = database.transaction(store).objectStore(store);
    const [keys, values] = await Promise.all([opened.getAllKeys(), opened.getAll()].map(done));
    stores[store] = keys.map((key, at) => ({ key, value: values[at] }));
  }
  return JSON.stringify({ name, version, stores }, (key, value) => {
    if (value instanceof Float32Array) {
      const bytes = [...new Uint8Array(value.buffer)].map((byte) => String.fromCharCode(byte));
      return { Float32Array: btoa(bytes.join("")) };
    }
    const plain = value === null || Number.isFinite(value) ||
      [Object, Array, String, Boolean].includes(value?.constructor);
    if (!plain) throw new Error(`JSON cannot hold ${key}`);
    return value;
  });
}
