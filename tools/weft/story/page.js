"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const target = (link) => link && document.getElementById(link.hash.slice(1));
const lineOf = (element) => target(element.querySelector("a.place"));

const lanes = document.getElementById("lanes");
const steps = all(".step");
const states = all(".state");
const pair = all(".step.deciding");
let current = 0;

function showLine(line) {
    for (const source of all(".source")) source.hidden = !source.contains(line);
    document.getElementById("no-source").hidden = Boolean(line);
    document.querySelector(".source .current")?.classList.remove("current");
    if (!line) return;
    line.classList.add("current");
    // Not scrollIntoView(), which would drag the whole page along.
    const pane = line.parentElement;
    pane.scrollTop = line.offsetTop - pane.clientHeight / 3;
}

function tagLines() {
    for (const line of all("[data-threads]")) delete line.dataset.threads;
    const tag = (line, words) => {
        if (line) line.dataset.threads = line.dataset.threads ? `${line.dataset.threads}, ${words}` : words;
    };
    tag(lineOf(steps[current]), `◀ thread ${steps[current].dataset.thread} now`);
    for (const other of all(".others li", states[current])) {
        tag(lineOf(other), `${other.querySelector("b").textContent} was here`);
    }
}

function go(index) {
    if (!steps[index]) return;
    current = index;
    steps.forEach((step, i) => step.setAttribute("aria-current", i === index ? "step" : "false"));
    states.forEach((state, i) => state.classList.toggle("shown", i === index));
    tagLines();
    showLine(lineOf(steps[index]));
    steps[index].scrollIntoView({ block: "nearest", inline: "nearest" });
}

function fit() {
    lanes.classList.remove("indented");
    lanes.classList.toggle("indented", lanes.scrollWidth > lanes.clientWidth);
    showLine(document.querySelector(".source .current"));
}

const next = () => go(current + 1);
const previous = () => go(current - 1);
const keys = {
    ArrowDown: next,
    ArrowRight: next,
    j: next,
    ArrowUp: previous,
    ArrowLeft: previous,
    k: previous,
    Home: () => go(0),
    End: () => go(steps.length - 1),
    d: () => go(steps.indexOf(pair[steps[current] === pair[0] ? 1 : 0])),
};

document.addEventListener("keydown", (event) => {
    const isForBrowser = event.ctrlKey || event.altKey || event.metaKey || event.shiftKey;
    if (isForBrowser || !keys[event.key] || event.target.closest("footer")) return;
    event.preventDefault();
    keys[event.key]();
});

document.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    const linked = target(event.target.closest("a"));
    const step = event.target.closest("tr")?.querySelector(".step");
    if (linked) event.preventDefault();
    if (button) keys[button.dataset.key]();
    else if (steps.includes(linked)) go(steps.indexOf(linked));
    else if (step) go(steps.indexOf(step));
    else if (linked) showLine(linked);
});

window.addEventListener("resize", fit);
document.body.classList.add("scripted");
fit();
go(0);
