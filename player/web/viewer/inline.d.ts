/** A file as a data URL. bundle.mjs writes these modules. */
declare module "*?inline" {
  const url: string;
  export default url;
}
