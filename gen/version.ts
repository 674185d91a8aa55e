// @generated from package.json by npm run generate.

export const VERSION: string = "0.2.0";
