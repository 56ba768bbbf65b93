// The viewer's scripts are joined into one, so each names what it takes from the others.
const browser = `atob Blob clearInterval DecompressionStream document innerWidth Option
  requestAnimationFrame Response setInterval TextDecoder`.split(/\s+/);
const rules = `eqeqeq no-const-assign no-dupe-keys no-eval no-implied-eval no-redeclare no-undef
  no-unreachable no-unused-vars no-var prefer-const`.split(/\s+/);

export default [
  {
    languageOptions: {
      sourceType: "script",
      globals: Object.fromEntries(browser.map((name) => [name, "readonly"])),
    },
    rules: {
      ...Object.fromEntries(rules.map((name) => [name, "error"])),
      strict: ["error", "global"],
      // Users' names must stay text.
      "no-restricted-properties": ["error", { property: "innerHTML" }, { property: "outerHTML" }],
    },
  },
];
