"""The report's style sheet, for screens of any width and for paper."""

STYLE = """
:root { color-scheme: light; }
body { font: 15px/1.5 system-ui, sans-serif; color: #202124; background: #fff;
  max-width: 68rem; margin: 0 auto; padding: 1.5rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; line-height: 1.2; margin: 0; }
h2 { font-size: 1.15rem; margin: 2rem 0 .7rem; padding-bottom: .2rem;
  border-bottom: 2px solid #1b5e9e; break-after: avoid; }
header p, footer, dt { color: #5f6368; }
header p { margin: .3rem 0 1.2rem; }
footer { margin-top: 2rem; font-size: .85rem; }
img { display: block; max-width: 100%; margin: .5rem auto; break-inside: avoid; }
.headline { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr));
  gap: .7rem; margin: 0; }
.headline div { background: #f1f5fa; border-radius: 6px; padding: .6rem .9rem; }
.headline dd { margin: 0; font-size: 1.35rem; font-weight: 600; }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(19rem, 100%), 1fr));
  gap: 1rem; align-items: center; }
.warnings { background: #fff4e5; border-left: 4px solid #e08214; margin: 0 0 1.2rem;
  padding: .6rem 1rem .6rem 2rem; }
.scroll { overflow-x: auto; margin: .5rem 0 1rem; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #e3e5e8; text-align: left;
  vertical-align: top; }
tr { break-inside: avoid; }
tbody th { font-weight: normal; }
.numbers { overflow-wrap: normal; }
.numbers td, .numbers thead th + th { text-align: right; white-space: nowrap; }
.members td:last-child, .members thead th:last-child { text-align: left; white-space: normal;
  min-width: 12rem; }
.members { font-size: .85rem; }
.pairs th { width: 35%; color: #5f6368; }
summary { cursor: pointer; }
pre { background: #f1f3f4; border-radius: 6px; padding: .8rem; white-space: pre-wrap;
  user-select: all; }
@media print {
  body { font-size: 10pt; padding: 0; print-color-adjust: exact; }
  .scroll { overflow: visible; }
  details::details-content { content-visibility: visible; }
}
"""
