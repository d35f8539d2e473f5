import js from "@eslint/js";
import globals from "globals";
import typescript from "typescript-eslint";

// Paths start at the checkout, where `python build.py lint` runs this.
export default typescript.config(
  { ignores: ["**/dist/", "build/", ".venvs/", "demo-output/"] },
  js.configs.recommended,
  {
    files: ["**/*.js", "**/*.mjs"],
    languageOptions: { globals: { ...globals.browser, ...globals.node } },
  },
  {
    files: ["**/*.ts"],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname },
    },
  },
);
