// Loads the page's modules. One failed request among them would otherwise leave it blank, with no word of why.

import("./main.js").catch((error) => {
  document.querySelector("main").textContent = `The dashboard could not be loaded. Reload the page. (${error.message})`;
  if (performance.getEntriesByType("navigation")[0].type !== "reload") location.reload();
});
