import json

from tests.synthesis import RATE, pcm_bytes, speak


def test_each_detection_is_a_line_with_its_times(semivox, tiny, say):
    status, out, _ = semivox(
        "spot", say("nemu lumi sola. famel unis"), *tiny, "-k", "Lumi sola", "-k", "famel unis"
    )
    first, second = (line.split("\t") for line in out.splitlines())
    assert (status, first[2], second[2]) == (0, "Lumi sola", "famel unis")
    assert 0 < float(first[0]) < float(first[1]) < float(second[0])


def test_a_bad_recording_does_not_stop_the_rest(semivox, tiny, say, file):
    recordings = file("bad.wav", "text"), say("nemu", "none.wav"), say("lumi sola")
    status, out, err = semivox(
        "spot", *recordings, *tiny, "--keywords", file("k.txt", "lumi sola\n"), "-f", "json"
    )
    found = {result["file"]: len(result["detections"]) for result in map(json.loads, out.splitlines())}
    assert (status, found) == (1, {"none.wav": 0, "speech.wav": 1})
    assert "bad.wav" in err


def test_a_pipe_gives_a_line_of_json_for_each_detection(semivox, tiny, pipe):
    pipe(pcm_bytes(speak("lumi sola. nemu lumi sola", 6)))
    out = semivox("spot", "-", *tiny, "--keyword", "lumi sola", "--sample-rate", RATE, "-f", "json").out
    assert [json.loads(line)["keyword"] for line in out.splitlines()] == ["lumi sola"] * 2


def test_a_keyword_is_needed(semivox, tiny, say):
    assert "--keyword" in semivox("spot", say("nemu"), *tiny).error
