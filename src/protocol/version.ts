// The version in package.json is compiled in, since a bundle has no package.json to read.
export { VERSION } from "../../gen/version.js";
