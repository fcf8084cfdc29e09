import "./calibration.js";
import "./inputs.js";
import "./instrument.js";
import "./midi.js";
import "./monitor.js";
import "./neck.js";
import "./presets.js";
import "./recordings.js";
import "./stage.js";
import "./status.js";
import "./strips.js";
import "./tuner.js";
import { connect } from "./link.js";

connect();
