/** `code` is stable, for programs to act on. `status` is the HTTP status, if there was one. */
export class VoxfitError extends Error {
  name = "VoxfitError";

  constructor({ code, message }, status = null) {
    super(message);
    this.code = code;
    this.status = status;
  }
}

export function connectionError(what) {
  const message = `${what}; check that the server is running and accepts this page`;
  return new VoxfitError({ code: "connection", message });
}
