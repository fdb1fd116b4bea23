/** Bad input. The message names the file or device, the cause and the remedy. */
export class SleepNetError extends Error {}
