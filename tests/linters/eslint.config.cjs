const js = require("@eslint/js");
const globals = require("globals");

const PAGE = "daemon/src/web/page/**";

module.exports = [
  js.configs.recommended,
  { rules: { eqeqeq: ["error", "smart"], "no-var": "error", "prefer-const": "error" } },
  { files: [PAGE], languageOptions: { globals: globals.browser } },
  { ignores: [PAGE], languageOptions: { globals: globals.node } },
];
