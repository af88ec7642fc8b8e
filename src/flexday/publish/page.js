// One chart at a time, so that the page can be read and scrolled meanwhile.
(async () => {
  for (const chart of document.querySelectorAll(".chart")) {
    if (!window.Plotly) {
      chart.textContent = "The script that draws this chart is not beside the page. " +
        "flexday report --day DAY writes a page that stands alone.";
      continue;
    }
    await new Promise((resume) => setTimeout(resume));
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    await Plotly.newPlot(chart, data, layout, { displayModeBar: false, responsive: true });
  }
  document.body.classList.add("drawn");
})();
