"""Every code of a doubt or a note, with what it means and what to do about it.

A doubt says that a value or an uncertainty that could reach a certificate may be wrong. A note says
anything else. When unsure, make it a doubt. Jobs accept doubts by their codes, and files store
them, so a code is permanent. The troubleshooting page is made from these tables.
"""

from typing import NamedTuple


class Code(NamedTuple):
    meaning: str  # a certificate that accepts the doubt prints this
    advice: str
    acceptable: bool = True


UNVERIFIED = "unverified"
FIGURE_LEFT_OUT = "figure_left_out"

DOUBTS = {
    # Checks and verification
    "check_failed": Code(
        "A check of the calibration or of the device failed.",
        "Find the cause, and measure again. This doubt cannot be accepted.",
        acceptable=False,
    ),
    "excess_not_counted": Code(
        "The recordings show more error than the uncertainty counts.",
        "Remove enlarge = false, or raise your figures.",
    ),
    UNVERIFIED: Code(
        "The calibration was not verified with an independent standard.",
        "Add a DUT with a reference certificate, or a fourth known reflection. Nothing else shows "
        "that an open and a short were exchanged.",
    ),
    "verification_not_made": Code(
        "A verification standard could not be compared with its reference values.",
        "Mend the error of that DUT, or take it out of the job.",
    ),
    # What the uncertainty leaves out or assumes
    "assumed_kit": Code(
        "The uncertainties of the calibration kit are assumed.",
        "Copy the kit, enter the figures of its certificate, and remove its line assumed = true.",
    ),
    "kit_expired": Code(
        "The calibration kit was used after the last day on which it is valid.",
        "Have the kit calibrated again, or accept this doubt with your evidence that it is stable.",
    ),
    "kit_used_early": Code(
        "The calibration kit was used before the day of its calibration.",
        "Correct the dates, or accept this doubt if you had the kit calibrated afterwards.",
    ),
    "ageing_not_counted": Code(
        "The ageing of a standard is not counted in the uncertainty.",
        'Give the day of its use, as in kit.on("2026-03-01").',
    ),
    "assumed_error_terms": Code(
        "The size of the error terms that the method does not correct is assumed.",
        "State them under [uncorrected] in the instrument file.",
    ),
    "effect_left_out": Code(
        "An effect of the instrument is not counted in the uncertainty.",
        "State its figures in the instrument file. State 0 if it is negligible.",
    ),
    FIGURE_LEFT_OUT: Code(
        "The method residual has no figure for an error, and does not count it.",
        "State the figure in [residual], or its effect in the instrument file. State 0 if it is "
        "negligible.",
    ),
    "exact_standard": Code(
        "A standard is taken as exact, wholly or in one direction.",
        "State that uncertainty in the kit, such as u_magnitude for an open or a short, and "
        "return_loss_db for a load. State 0 if it is negligible.",
    ),
    "figures_too_small": Code(
        "The recordings from which figures of the analyser come may not show all of the effect.",
        "Find the figures again as the message says. If you stand by them, remove their key "
        "doubts from the instrument file, or doubtful from the [residual] table.",
    ),
    "roundness_unknown": Code(
        "A sliding load was recorded in three positions, so its roundness is not counted.",
        "Record five or more positions. Accept this doubt only if the load's u includes its "
        "roundness.",
    ),
    "drift_vanishes": Code(
        "The times of the recordings cannot be true, so drift is not counted.",
        'Give the true times, or time = "header".',
    ),
    "exact_fixture": Code(
        "A fixture that is de-embedded is taken as exact.",
        "Give it in a format that keeps its uncertainty, such as .sdatcv or an archive's result.",
    ),
    "correlation_lost": Code(
        "Errors that belong together are counted as independent.",
        "Use one quantity, one sweep or a format that keeps the correlation, as the message says.",
    ),
    "cable_position_unstated": Code(
        "Standards share a connection, and it is not stated whether the cables moved between them.",
        "Give them one cable_position if the cables stayed, and each its own if they moved.",
    ),
    "correlation_unstated": Code(
        "The result depends on a correlation between frequencies that was not stated.",
        "State correlated for each effect that is named, or use band_average or fit to count it.",
    ),
    "uncertainty_unused": Code(
        "An uncertainty that is stated has no effect on the result.",
        "Remove that uncertainty, or use a method that takes the standard as known.",
    ),
    "coverage_factor": Code(
        "It is not certain whether a file holds standard or expanded uncertainties.",
        "State the coverage factor in the file, or convert its figures to standard uncertainties.",
    ),
    # The calibration
    "sign_uncertain": Code(
        "An earlier version was not sure of the sign of a transmission or a reflection.",
        "Calibrate again from the recordings. The sign is then decided, or refused.",
    ),
    "active_match": Code(
        "At a few frequencies, the standards give a source match that no analyser has.",
        "Check that each recording is of its own port and standard, and verify the calibration.",
    ),
    "line_lengths": Code(
        "The lines do not behave as their lengths and permittivity say.",
        "Check the lengths and the permittivity in the kit, and that the thru comes first.",
    ),
    "line_impedance": Code(
        "The impedance of the lines, to which the results refer, is not stated.",
        "State the impedance or the capacitance of the lines, with its uncertainty.",
    ),
    "ill_conditioned": Code(
        "The standards determine the error terms poorly in a band.",
        "Add a standard that suits that band, or leave it out with band in [calibration].",
    ),
    "no_switch_terms": Code(
        "The raw data are taken to be free of the analyser's switch.",
        "Record the switch terms, and give them as switch_terms.",
    ),
    "standard_model": Code(
        "A standard is used where its model may not hold.",
        "Correct its definition, or keep to its frequencies with band in [calibration].",
    ),
    "connector_sex": Code(
        "The standards that are named cannot all fit their ports.",
        "Name the standards that you used, such as open_jack.",
    ),
    "reference_impedance": Code(
        "The reference impedance of some data is not certain.",
        "State it in the file or the kit, and use one impedance for all raw recordings.",
    ),
    # The recordings and their files
    "port_order": Code(
        "It is not certain which ports or waves a recording holds.",
        "Say which they are, with port or ports. For a device that was turned round, write "
        "turned = true.",
    ),
    "second_tier": Code(
        "The recordings of the standards were corrected already.",
        "Switch the analyser's correction off and record again, unless you mean a second tier.",
    ),
    "stray_sweep": Code(
        "One of the sweeps that are averaged may be of another device or connection.",
        "Check the pattern of the files, and leave that sweep out.",
    ),
    "file_cut_off": Code(
        "A file may be cut off.",
        "Save or copy the file again. If a shorter file is meant, give the DUT a band.",
    ),
    "file_ambiguous": Code(
        "A file can be read in more than one way.",
        "Mend the place that the message names, or export the file again.",
    ),
    "not_measured": Code(
        "A value rests on a trace that was not measured.",
        "Record all traces, or give a single port.",
    ),
    # Post-processing
    "interpolation_error": Code(
        "The points are so far apart that a value between them is hardly known.",
        "Use data with more points, or keep to the measured frequencies.",
    ),
    "transform_error": Code(
        "The sweep does not suit a gate, a time response or a group delay, which may be aliased.",
        "Change the sweep, the gate or the aperture as the message says.",
    ),
    "model_misfit": Code(
        "The data disagree with a model. Their scatter is counted, but a wrong model is not.",
        "Check the model and the data.",
    ),
    "exact_data": Code(
        "Data without an uncertainty are taken as exact.",
        "Give them their uncertainty, or read them from a format that keeps it.",
    ),
    "not_linear": Code(
        "The linear uncertainty does not describe the result.",
        "Use the intervals of Monte Carlo there, or state other quantities or frequencies.",
    ),
    # Stored data
    "history_unknown": Code(
        "An earlier release stored the data without a record of what was assumed in them.",
        "Make the calibration or the result again from its recordings.",
    ),
    "earlier_warning": Code(
        "An earlier release warned of something when it made the stored data.",
        "Run that job again, to see whether the warning still holds.",
    ),
    "history_missing": Code(
        "The data do not record whether their calibration was checked and verified.",
        "Take the result from its archive or its calibration. Accept this doubt if you know how "
        "the file was made.",
    ),
    # The certificate itself
    "previous_in_doubt": Code(
        "The previous result, from which the change is counted, is in doubt.",
        "Check that previous names an earlier result of this item, with the same end as port 1.",
    ),
    "missing_particulars": Code(
        "Data that a certificate requires are missing.",
        "Add those keys to [certificate].",
    ),
    "item_not_identified": Code(
        "The item has neither a description nor a serial number.",
        "Give the DUT its description and its serial.",
    ),
    "future_date": Code(
        "The date of calibration is in the future.",
        "Correct the date.",
    ),
    "band_partly_measured": Code(
        "A part of a specified band has no result.",
        "Measure the whole band, or give the specification or the DUT the band that was measured.",
    ),
    "encoding_guessed": Code(
        "The encoding of a file is guessed, so a name may be misspelt.",
        "Save the file as UTF-8.",
    ),
    "font_missing": Code(
        "The PDF shows a box in place of a character.",
        "Install a font for that script, and run the job again.",
    ),
    "number_in_use": Code(
        "A certificate with other content was issued under this number.",
        'Give a new number, with replaces = "the old one". If the earlier certificate was never '
        "sent, delete its kept copy instead. This doubt cannot be accepted.",
        acceptable=False,
    ),
}

NOTES = {
    "points_left_out": Code(
        "Some frequencies have no result.",
        "Add a standard or data for those frequencies, if you need them.",
    ),
    "parameters_left_out": Code(
        "Some parameters were not measured, and the others allow for that.",
        "Record both directions, if you need all parameters.",
    ),
    "misfit_counted": Code(
        "A device shows more error than the stated figures explain, and the excess is counted.",
        "Nothing is needed if its size is plausible.",
    ),
    "method_error_counted": Code(
        "An interpolation, a gate, a group delay or an average has an error of its own, which is "
        "counted.",
        "Follow the message, if you want a smaller uncertainty.",
    ),
    "same_sweep": Code(
        "Two files hold the same sweep, which counts once.",
        "Remove the copy.",
    ),
    "recording_of_standard": Code(
        "A DUT's recording is a standard's own, so the two share their noise and their connection.",
        "Connect the standard again, if you want to verify with it. To plan a measurement, use "
        "calibration.predict.",
    ),
    "equal_weights": Code(
        "Data without an uncertainty are weighted equally.",
        "State their uncertainties.",
    ),
    "not_used": Code(
        "Something that you gave is not used.",
        "Remove it, or correct its name.",
    ),
    "read_as": Code(
        "A file was read in a way that you should know of.",
        "Nothing is needed if that is what you meant.",
    ),
    "not_kept": Code(
        "A file cannot keep all that was to be written or converted.",
        "Write an archive (.h5) to keep everything.",
    ),
    "cables_taken_as_moved": Code(
        "A device has a connection but no cable position, so its states share no cable error.",
        "Give the states one cable_position if the cables stayed, and each its own if they moved.",
    ),
    "not_defined": Code(
        "A quantity has no linear uncertainty at some points, and is marked there.",
        "Use its limits or Monte Carlo there.",
    ),
    "sweep_adapted": Code(
        "The sweep was interpolated, extended or cut to suit an operation.",
        "Nothing is needed if that is what you meant.",
    ),
    "monte_carlo": Code(
        "Some figures of Monte Carlo need care.",
        "Rely on its coverage interval.",
    ),
    "characterisation": Code(
        "A series gives an upper limit or a rough figure, or leaves a figure out.",
        "Record what the message names, if you want a smaller or better figure.",
    ),
    "instrument_file": Code(
        "New figures were merged with those of an existing file.",
        "Read the file, to see that it says what you mean.",
    ),
    "comparison": Code(
        "A comparison with a reference or between laboratories needs your judgement.",
        "Read the message beside the comparison's table.",
    ),
    "history": Code(
        "A history leaves out a result or some frequencies, or cannot use a stated uncertainty.",
        "Use one archive of each calibration, with one sweep and the instrument's figures.",
    ),
    "residual_budget": Code(
        "The residual budget rests on an assumption.",
        "State the figure that the message names. The rigorous result does not depend on it.",
    ),
    "stated_twice": Code(
        "The instrument and [residual] state the same effect, and only the instrument's counts.",
        "Remove one of the two. Give any part that the instrument lacks as a row of your own.",
    ),
    "no_verdict": Code(
        "A DUT gets no verdict or no certificate.",
        "Check the dut and the parameter of each specification.",
    ),
    "earlier_files": Code(
        "Files of an earlier run were kept, replaced or left in the folder.",
        "Move or delete those that you no longer need.",
    ),
    "running": Code(
        "The run waits for a worker, cannot lock its folder, or has more warnings than it shows.",
        "Do what the message says.",
    ),
}

CODES = DOUBTS | NOTES
