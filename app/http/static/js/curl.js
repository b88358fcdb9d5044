// A recognition request as a command for a POSIX shell.

import { address } from "./api.js";
import { key } from "./key.js";

const LONGEST_ARGUMENT = 100_000; // bytes; Linux refuses one of 128 KiB

export const quoted = (text) => (/^[\w@=:/.-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

// curl has a syntax of its own here: ; and , end a bare name, and - is standard input.
function attachment(name) {
  if (name === "-") return "@./-";
  return /^[\w.-]+$/.test(name) ? `@${name}` : `@"${name.replace(/["\\]/g, "\\$&")}"`;
}

export function curlCommand(fileName, fields) {
  const reminders = [];
  const parts = [`curl ${quoted(address("v1/recognize"))}`];
  if (key) parts.push('-H "Authorization: Bearer $SEMIVOX_API_KEY"');
  parts.push(`-F ${quoted(`file=${attachment(fileName)}`)}`);
  for (const [name, value] of Object.entries(fields)) {
    if (!value) continue;
    if (new Blob([value]).size > LONGEST_ARGUMENT) {
      reminders.push(`# First save the ${name} as ${name}.txt.\n`);
      parts.push(`-F ${name}=@${name}.txt`);
    } else {
      // With -F, a text that starts with @ or < would be taken for a file's name.
      parts.push(`--form-string ${quoted(`${name}=${value}`)}`);
    }
  }
  return reminders.join("") + parts.join(" \\\n  ");
}
