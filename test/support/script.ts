/** Runs a script that starts servers, and exits with 0 if it answers true. */
export function runScript(main: () => Promise<boolean>) {
  // Ending through exit() stops the servers too, and removes their folders.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

  main().then(
    (passed) => process.exit(passed ? 0 : 1),
    (error) => {
      console.error(error);
      process.exit(1);
    },
  );
}
